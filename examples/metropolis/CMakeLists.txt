cmake_minimum_required(VERSION 3.20)
project(metropolis LANGUAGES CXX)

# Found through `epipipe` on PATH, or with -DCMAKE_PREFIX_PATH=FOLDER, where FOLDER holds bin/epipipe.
find_package(epipipe 0.1 REQUIRED)
epipipe_add_plugin(metropolis SOURCES plugin.cpp)
