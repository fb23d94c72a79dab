find_package(NLopt REQUIRED CONFIG)
epipipe_add_plugin(kalman SOURCES filter.cpp likelihood.cpp plugin.cpp USES Eigen3::Eigen NLopt::nlopt)
epipipe_optimise(kalman_objects)
# When optimising, GCC 12 wrongly sees uninitialised strings in designated initialisers.
target_compile_options(kalman_objects PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
