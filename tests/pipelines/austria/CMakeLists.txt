epipipe_tests(austria SOURCES project.cpp reference_test.cpp sample_test.cpp GROUPS shared)
