epipipe_add_plugin(csv SOURCES cells.cpp column_reader.cpp dates.cpp layout.cpp plugin.cpp reader.cpp records.cpp)
# Only the code that runs for every cell.
set_source_files_properties(cells.cpp column_reader.cpp dates.cpp records.cpp
  PROPERTIES COMPILE_OPTIONS $<$<CONFIG:Release>:-O2>)
