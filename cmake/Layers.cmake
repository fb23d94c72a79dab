# Who may include whom. The source root is on nobody's include path: each top folder is reached through a
# link of its own, which only the layers above it are given.
function(epipipe_layer folder)
  set(root ${PROJECT_BINARY_DIR}/layers/${folder})
  file(MAKE_DIRECTORY ${root})
  file(CREATE_LINK ${PROJECT_SOURCE_DIR}/${folder} ${root}/${folder} SYMBOLIC)
  add_library(${folder}_headers INTERFACE)
  target_include_directories(${folder}_headers INTERFACE ${root})
  target_link_libraries(${folder}_headers INTERFACE ${ARGN})
endfunction()

# A static library of one folder within a layer.
function(epipipe_library name layer)
  cmake_parse_arguments(PARSE_ARGV 2 ARG "" "" "SOURCES;USES")
  add_library(${name} STATIC ${ARG_SOURCES})
  target_link_libraries(${name} PUBLIC ${layer}_headers ${ARG_USES})
endfunction()

# A plugin sees the installed plugin headers and nothing else of the project. Its code is also the object
# library NAME_objects, for its unit tests.
function(epipipe_add_plugin name)
  cmake_parse_arguments(PARSE_ARGV 1 ARG "" "" "SOURCES;USES")
  add_library(${name}_objects OBJECT ${ARG_SOURCES})
  target_link_libraries(${name}_objects PUBLIC epipipe_sdk ${ARG_USES})
  target_compile_definitions(${name}_objects PRIVATE EPIPIPE_VERSION="${PROJECT_VERSION}")
  add_library(${name}_plugin MODULE)
  target_link_libraries(${name}_plugin PRIVATE ${name}_objects)
  target_link_options(${name}_plugin PRIVATE -Wl,--version-script=${PROJECT_SOURCE_DIR}/cmake/plugin.map)
  set_target_properties(${name}_plugin PROPERTIES
    PREFIX "" OUTPUT_NAME ${name} LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib/epipipe)
endfunction()

# Every folder directly below `parent` that has a CMakeLists.txt.
function(epipipe_add_subdirectories parent)
  file(GLOB lists CONFIGURE_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/${parent}/*/CMakeLists.txt)
  foreach(list IN LISTS lists)
    cmake_path(GET list PARENT_PATH folder)
    cmake_path(NORMAL_PATH folder)
    add_subdirectory(${folder})
  endforeach()
endfunction()
