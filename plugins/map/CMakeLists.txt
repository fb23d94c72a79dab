find_package(NLopt REQUIRED CONFIG)
epipipe_add_plugin(map SOURCES compare.cpp plugin.cpp USES Eigen3::Eigen NLopt::nlopt)
epipipe_optimise(map_objects)
# When optimising, GCC 12 wrongly sees uninitialised strings in designated initialisers.
target_compile_options(map_objects PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
