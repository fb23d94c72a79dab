epipipe_add_plugin(jit SOURCES ir.cpp llvm.cpp plugin.cpp USES fmt::fmt ${CMAKE_DL_LIBS})
