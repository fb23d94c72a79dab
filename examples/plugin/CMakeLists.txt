# CMake finds epipipe if it is installed or on PATH; else give its folder, such as build/, as CMAKE_PREFIX_PATH.
cmake_minimum_required(VERSION 3.20)
project(rolling LANGUAGES CXX)

find_package(epipipe REQUIRED)
epipipe_add_plugin(rolling SOURCES rolling.cpp)
