epipipe_tests(jit SOURCES bytecode_test.cpp models_test.cpp USES jit_objects epipipe_dsl)
