epipipe_tests(install SOURCES install_test.cpp GROUPS slow)
