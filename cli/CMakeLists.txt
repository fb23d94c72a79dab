find_package(CLI11 REQUIRED)
find_package(CURL 7.85 REQUIRED)

epipipe_layer(cli dsl_headers)
set(diagnostics ${PROJECT_SOURCE_DIR}/docs/diagnostics.md)
add_custom_command(OUTPUT diagnostics_page.cpp
  COMMAND ${CMAKE_COMMAND} -DPAGE=${diagnostics} -DOUTPUT=diagnostics_page.cpp -P ${CMAKE_CURRENT_SOURCE_DIR}/embed.cmake
  DEPENDS embed.cmake ${diagnostics}
  VERBATIM)
add_executable(epipipe arguments.cpp backtest.cpp check.cpp console.cpp download.cpp eval.cpp fetch.cpp fit.cpp main.cpp
                       new.cpp one_model.cpp plugins.cpp run.cpp session.cpp shipped.cpp simulate.cpp
                       completion.cpp diagnostics_page.cpp explain.cpp explanations.cpp man_page.cpp schema.cpp show.cpp
                       clean.cpp conformance/backend.cpp conformance/description.cpp conformance/library.cpp
                       conformance/tables.cpp conformance/trial.cpp)
target_link_libraries(epipipe PRIVATE cli_headers epipipe_describe epipipe_dsl epipipe_rows epipipe_pipeline CLI11::CLI11
                      nlohmann_json::nlohmann_json)
target_include_directories(epipipe SYSTEM PRIVATE ${CURL_INCLUDE_DIRS})
target_compile_definitions(epipipe PRIVATE EPIPIPE_VERSION="${PROJECT_VERSION}")
set_target_properties(epipipe PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
# A pipeline of many small jobs spends a sixth of its time in the system's allocator.
find_library(MIMALLOC mimalloc)
if(MIMALLOC AND NOT EPIPIPE_SANITIZE)
  target_link_libraries(epipipe PRIVATE ${MIMALLOC})
endif()
