cmake_minimum_required(VERSION 3.20)
project(fixed_width LANGUAGES C)

# Found through `epipipe` on PATH, or with -DCMAKE_PREFIX_PATH=FOLDER, where FOLDER holds bin/epipipe.
find_package(epipipe 0.1 REQUIRED)
epipipe_add_plugin(fixed_width SOURCES plugin.c)
