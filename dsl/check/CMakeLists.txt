epipipe_library(epipipe_check dsl SOURCES checked.cpp variants.cpp USES epipipe_parse)
