epipipe_library(epipipe_table core SOURCES concatenate.cpp csv_writer.cpp)
epipipe_optimise(epipipe_table)
