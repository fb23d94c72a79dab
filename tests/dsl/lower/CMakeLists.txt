epipipe_tests(language SOURCES trial.cpp values_test.cpp dynamics_test.cpp views_test.cpp faults_test.cpp USES epipipe_dsl fmt::fmt)
