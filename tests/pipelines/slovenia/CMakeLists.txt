epipipe_tests(slovenia SOURCES slovenia_test.cpp GROUPS shared slow shared-slow)
