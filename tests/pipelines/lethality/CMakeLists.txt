epipipe_tests(lethality SOURCES lethality_test.cpp GROUPS shared slow shared-slow)
