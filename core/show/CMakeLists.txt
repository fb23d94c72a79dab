epipipe_library(epipipe_show core SOURCES backends.cpp drawing.cpp layout.cpp USES epipipe_diagnostics epipipe_plugin_host)
