find_package(NLopt REQUIRED CONFIG)
epipipe_tests(map SOURCES map_test.cpp mode_test.cpp USES Eigen3::Eigen NLopt::nlopt)
