epipipe_tests(fit SOURCES binding_test.cpp project.cpp results_test.cpp scenario_test.cpp)
