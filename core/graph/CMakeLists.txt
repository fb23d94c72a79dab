epipipe_library(epipipe_graph core
  SOURCES affine.cpp code.cpp derive.cpp exported.cpp function.cpp integrator.cpp jump.cpp layout.cpp ode.cpp operators.cpp plan.cpp
          program.cpp rewrite.cpp routine.cpp sweep.cpp workspace.cpp
  USES epipipe_math Boost::boost)
# Without traps the choices within a sweep can be vectorised; results are the same.
set_source_files_properties(code.cpp integrator.cpp sweep.cpp workspace.cpp PROPERTIES
  COMPILE_OPTIONS "$<$<CONFIG:Release>:-O3;-DNDEBUG>;-fno-trapping-math")
# States are few and written one at a time, so a wider load or a call to memcpy would wait for those stores to finish.
set_property(SOURCE integrator.cpp APPEND PROPERTY
  COMPILE_OPTIONS "-fno-tree-vectorize;-fno-builtin")
