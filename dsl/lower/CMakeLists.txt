epipipe_library(epipipe_dsl dsl
  SOURCES compile.cpp covariates.cpp dynamics.cpp expressions.cpp flows.cpp functions.cpp inputs.cpp laws.cpp
          lowering.cpp names.cpp observations.cpp reductions.cpp shapes.cpp stepping.cpp subscripts.cpp unknowns.cpp value.cpp
  USES epipipe_check epipipe_model)
