find_package(Catch2 2 REQUIRED)

epipipe_layer(tests core_headers)
epipipe_layer(plugins epipipe_sdk)

add_library(test_support STATIC support/main.cpp support/files.cpp support/program.cpp)
target_link_libraries(test_support PUBLIC tests_headers plugins_headers Catch2::Catch2 nlohmann_json::nlohmann_json)
target_compile_definitions(test_support
  PUBLIC CATCH_CONFIG_FAST_COMPILE
  PRIVATE SOURCE_ROOT="${PROJECT_SOURCE_DIR}" PROGRAM="${PROJECT_BINARY_DIR}/bin/epipipe")
if(EPIPIPE_SANITIZE)
  target_compile_definitions(test_support PUBLIC EPIPIPE_SANITIZED)
endif()
target_compile_options(test_support PUBLIC -O0)

# One program, NAME_tests, and a ctest entry for its ordinary cases. GROUPS adds an entry for the cases tagged
# [shared], which need the reference folder and skip without it, for those tagged [slow], or for both (shared-slow).
# Those tagged [python] or [r] skip without that language.
function(epipipe_tests name)
  cmake_parse_arguments(PARSE_ARGV 1 ARG "" "" "SOURCES;USES;GROUPS")
  add_executable(${name}_tests ${ARG_SOURCES})
  target_link_libraries(${name}_tests PRIVATE test_support ${ARG_USES})
  set_target_properties(${name}_tests PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
  add_test(NAME ${name} COMMAND ${name}_tests "~[shared]~[slow]~[python]~[r]" --warn NoTests)
  set(filter_shared "[shared]~[slow]")
  set(filter_slow "[slow]~[shared]")
  set(filter_shared-slow "[shared][slow]")
  set(filter_python "[python]")
  set(filter_r "[r]")
  foreach(group IN LISTS ARG_GROUPS)
    add_test(NAME ${name}.${group} COMMAND ${name}_tests ${filter_${group}} --warn NoTests)
    set_tests_properties(${name}.${group} PROPERTIES LABELS ${group} SKIP_RETURN_CODE 77 TIMEOUT 7200)
  endforeach()
endfunction()

file(GLOB_RECURSE lists CONFIGURE_DEPENDS */CMakeLists.txt)
list(REMOVE_ITEM lists ${CMAKE_CURRENT_LIST_FILE})
foreach(list IN LISTS lists)
  cmake_path(GET list PARENT_PATH folder)
  add_subdirectory(${folder})
endforeach()
