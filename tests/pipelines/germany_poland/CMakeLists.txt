epipipe_tests(germany_poland SOURCES germany_poland_test.cpp GROUPS shared shared-slow)
