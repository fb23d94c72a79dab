epipipe_tests(textbook SOURCES textbook_test.cpp GROUPS shared)
