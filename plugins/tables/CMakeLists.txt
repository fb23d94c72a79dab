epipipe_add_plugin(tables SOURCES aggregate.cpp columns.cpp common.cpp count.cpp plugin.cpp reshape.cpp rows.cpp series.cpp)
