epipipe_add_plugin(trf SOURCES plugin.cpp solver.cpp USES Eigen3::Eigen)
epipipe_optimise(trf_objects)
# When optimising, GCC 12 wrongly sees uninitialised strings in designated initialisers.
target_compile_options(trf_objects PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
