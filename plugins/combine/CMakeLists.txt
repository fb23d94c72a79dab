epipipe_add_plugin(combine SOURCES combine.cpp forecasts.cpp intervals.cpp plugin.cpp)
