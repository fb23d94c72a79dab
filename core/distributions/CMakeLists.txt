epipipe_library(epipipe_distributions core SOURCES delay.cpp distribution.cpp families.cpp matrix.cpp USES epipipe_graph)
