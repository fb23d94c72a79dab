# What find_package(epipipe) gives: the target epipipe::sdk, which holds the plugin headers, and
#
#     epipipe_add_plugin(NAME SOURCES file... [USES target...])
#
# which builds NAME.so as the target NAME_plugin. A plugin links to nothing of epipipe.
if(NOT TARGET epipipe::sdk)
  # The real path, for this file may have been reached through a link such as /lib.
  file(REAL_PATH ${CMAKE_CURRENT_LIST_DIR} epipipe_package)
  get_filename_component(epipipe_headers ${epipipe_package}/../../../include ABSOLUTE)
  add_library(epipipe::sdk INTERFACE IMPORTED)
  target_include_directories(epipipe::sdk INTERFACE ${epipipe_headers})
  unset(epipipe_package)
  unset(epipipe_headers)
endif()

function(epipipe_add_plugin name)
  cmake_parse_arguments(PARSE_ARGV 1 ARG "" "" "SOURCES;USES")
  add_library(${name}_plugin MODULE ${ARG_SOURCES})
  target_link_libraries(${name}_plugin PRIVATE epipipe::sdk ${ARG_USES})
  target_link_options(${name}_plugin PRIVATE "LINKER:--version-script=${CMAKE_CURRENT_FUNCTION_LIST_DIR}/plugin.map")
  set_target_properties(${name}_plugin PROPERTIES PREFIX "" OUTPUT_NAME ${name} CXX_STANDARD 20 CXX_STANDARD_REQUIRED ON)
  # A back-end's loops are slow unless optimised, and CMake's default is not to.
  target_compile_options(${name}_plugin PRIVATE $<$<CONFIG:>:-O2>)
endfunction()
