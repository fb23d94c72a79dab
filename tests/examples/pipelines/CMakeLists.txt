epipipe_tests(examples SOURCES examples_test.cpp GROUPS slow)
