# A plugin needs nothing of epipipe but its plugin headers, and links to nothing.
cmake_minimum_required(VERSION 3.20)
project(rolling LANGUAGES CXX)

find_path(EPIPIPE_SDK epipipe/plugin.hpp HINTS ${PROJECT_SOURCE_DIR}/../../core/sdk REQUIRED
  DOC "The folder that holds epipipe/plugin.hpp")

add_library(rolling MODULE rolling.cpp)
target_include_directories(rolling PRIVATE ${EPIPIPE_SDK})
target_compile_features(rolling PRIVATE cxx_std_20)
set_target_properties(rolling PROPERTIES PREFIX "" CXX_VISIBILITY_PRESET hidden)
