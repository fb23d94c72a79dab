epipipe_tests(lna SOURCES lna_test.cpp GROUPS shared)
