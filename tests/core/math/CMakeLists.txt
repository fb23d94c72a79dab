epipipe_tests(math SOURCES oracle.cpp sampling_test.cpp special_test.cpp USES epipipe_math)
