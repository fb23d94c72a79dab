epipipe_library(epipipe_plugin_host core SOURCES call.cpp registry.cpp supervisor.cpp
                USES epipipe_options ${CMAKE_DL_LIBS})
