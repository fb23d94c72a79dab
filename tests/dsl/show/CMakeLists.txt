epipipe_tests(show SOURCES show_test.cpp)
