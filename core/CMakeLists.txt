add_library(epipipe_sdk INTERFACE)
target_include_directories(epipipe_sdk INTERFACE sdk)

epipipe_layer(core epipipe_sdk fmt::fmt)
epipipe_add_subdirectories(.)
