epipipe_library(epipipe_diagnostics core SOURCES render.cpp)
