epipipe_library(epipipe_rows dsl SOURCES rows.cpp USES epipipe_parse epipipe_math)
