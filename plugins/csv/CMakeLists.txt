find_package(EXPAT REQUIRED)
find_package(SQLite3 REQUIRED)
find_package(ZLIB REQUIRED)
# Debian's CMake package of libzip fails unless its command-line tools are installed too.
find_library(LIBZIP zip REQUIRED)

epipipe_add_plugin(csv
  SOURCES cells.cpp column_reader.cpp dates.cpp formats.cpp grid.cpp gzip.cpp json.cpp json_tree.cpp layout.cpp
          plugin.cpp reader.cpp records.cpp selection.cpp sqlite.cpp xlsx.cpp xlsx_package.cpp xlsx_sheet.cpp
          xlsx_values.cpp
  USES EXPAT::EXPAT SQLite::SQLite3 ZLIB::ZLIB ${LIBZIP} nlohmann_json::nlohmann_json)
# Only the code that runs for every cell.
set_source_files_properties(cells.cpp column_reader.cpp dates.cpp reader.cpp records.cpp
  PROPERTIES COMPILE_OPTIONS $<$<CONFIG:Release>:-O2>)
