epipipe_tests(austria SOURCES project.cpp record_test.cpp reference_test.cpp sample_test.cpp GROUPS shared shared-slow)
