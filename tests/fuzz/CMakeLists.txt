# A target is fed the files in the folder of its name by an ordinary test, which keeps each past finding mended.
# A build with clang and the address sanitizer also makes it a libFuzzer program, NAME_fuzzer; GUIDED lists the
# targets whose coverage steers the search.
function(epipipe_fuzzer name)
  cmake_parse_arguments(PARSE_ARGV 1 ARG "" "" "USES;GUIDED")
  epipipe_tests(${name}_seeds SOURCES ${name}_fuzzer.cpp seeds_test.cpp USES ${ARG_USES})
  target_compile_definitions(${name}_seeds_tests PRIVATE SEEDS="tests/fuzz/${name}")
  if(NOT EPIPIPE_SANITIZE MATCHES address OR NOT CMAKE_CXX_COMPILER_ID STREQUAL Clang)
    return()
  endif()
  add_executable(${name}_fuzzer ${name}_fuzzer.cpp)
  target_link_libraries(${name}_fuzzer PRIVATE plugins_headers ${ARG_USES} -fsanitize=fuzzer)
  set_target_properties(${name}_fuzzer PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
  foreach(target IN LISTS ARG_GUIDED)
    target_compile_options(${target} PRIVATE -fsanitize=fuzzer-no-link)
  endforeach()
endfunction()

epipipe_fuzzer(model USES epipipe_dsl GUIDED epipipe_parse epipipe_check epipipe_dsl epipipe_model epipipe_distributions)
epipipe_fuzzer(table USES csv_objects GUIDED csv_objects)
