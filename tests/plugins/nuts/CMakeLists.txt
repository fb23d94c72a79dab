epipipe_tests(nuts SOURCES convergence_test.cpp USES epipipe_sdk)
