find_package(tomlplusplus REQUIRED)

epipipe_library(epipipe_options core SOURCES definition_file.cpp options.cpp settings.cpp toml.cpp)
target_link_libraries(epipipe_options PRIVATE tomlplusplus::tomlplusplus)
