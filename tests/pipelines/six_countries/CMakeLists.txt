epipipe_tests(six_countries SOURCES six_countries_test.cpp GROUPS shared shared-slow)
