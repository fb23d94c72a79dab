epipipe_tests(state_space SOURCES state_space_test.cpp GROUPS shared shared-slow)
