epipipe_add_plugin(lna SOURCES filter.cpp kernels.cpp plugin.cpp search.cpp solver.cpp update.cpp USES Eigen3::Eigen)
epipipe_optimise(lna_objects)
# When optimising, GCC 12 wrongly sees uninitialised strings in designated initialisers.
target_compile_options(lna_objects PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
