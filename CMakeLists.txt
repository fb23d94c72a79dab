cmake_minimum_required(VERSION 3.25)
project(epipipe VERSION 0.1.0 LANGUAGES C CXX)

option(EPIPIPE_WERROR "Treat warnings as errors" OFF)
option(EPIPIPE_TESTS "Build the tests" ON)

include(cmake/Toolchain.cmake)
include(cmake/Layers.cmake)

find_package(Boost 1.81 REQUIRED)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(fmt REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(Threads REQUIRED)

add_subdirectory(core)
add_subdirectory(dsl)
epipipe_add_subdirectories(plugins)
add_subdirectory(cli)
include(cmake/Install.cmake)
if(EPIPIPE_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
