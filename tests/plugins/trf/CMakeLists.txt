epipipe_tests(trf SOURCES trf_test.cpp)
