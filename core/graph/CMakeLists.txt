epipipe_library(epipipe_graph core
  SOURCES code.cpp derive.cpp exported.cpp function.cpp integrator.cpp layout.cpp ode.cpp operators.cpp plan.cpp
          program.cpp rewrite.cpp sweep.cpp workspace.cpp
  USES epipipe_math Boost::boost)
# Without traps the choices within a sweep can be vectorised; results are the same.
set_source_files_properties(code.cpp integrator.cpp sweep.cpp workspace.cpp PROPERTIES
  COMPILE_OPTIONS "$<$<CONFIG:Release>:-O3;-DNDEBUG>;-fno-trapping-math")
