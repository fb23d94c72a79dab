epipipe_tests(renewal SOURCES renewal_test.cpp GROUPS shared shared-slow)
