epipipe_add_plugin(csv SOURCES cells.cpp column_reader.cpp dates.cpp layout.cpp plugin.cpp reader.cpp records.cpp)
