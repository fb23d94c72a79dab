epipipe_library(epipipe_describe dsl SOURCES describe.cpp diagrams.cpp equations.cpp formula.cpp
  USES epipipe_dsl epipipe_diagnostics)
