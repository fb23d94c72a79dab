epipipe_tests(sirx SOURCES sirx_test.cpp GROUPS shared)
