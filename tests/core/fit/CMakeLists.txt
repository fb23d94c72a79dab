epipipe_tests(fit SOURCES binding_test.cpp checks_test.cpp patterns_test.cpp project.cpp results_test.cpp scenario_test.cpp
  USES epipipe_fit)
