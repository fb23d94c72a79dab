find_package(NLopt REQUIRED CONFIG)

epipipe_add_plugin(nuts
  SOURCES centring.cpp centring_plan.cpp chain.cpp density.cpp matrix.cpp metric.cpp optimum.cpp plugin.cpp sampler.cpp
          settings.cpp spectrum.cpp start.cpp trajectory.cpp verdict.cpp
  USES Eigen3::Eigen NLopt::nlopt fmt::fmt)
epipipe_optimise(nuts_objects)
target_compile_options(nuts_objects PUBLIC -fopenmp-simd)
# These only plumb, and compile in half the time without the optimiser's help.
set_source_files_properties(plugin.cpp sampler.cpp settings.cpp start.cpp PROPERTIES COMPILE_OPTIONS -O1)
