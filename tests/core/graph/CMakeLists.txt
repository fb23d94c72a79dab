epipipe_tests(graph SOURCES graph_test.cpp USES epipipe_graph)
