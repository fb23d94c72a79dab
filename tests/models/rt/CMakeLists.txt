epipipe_tests(rt SOURCES rt_test.cpp GROUPS slow)
