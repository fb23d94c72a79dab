find_package(CLI11 REQUIRED)
find_package(CURL 7.85 REQUIRED)

epipipe_layer(cli dsl_headers)
add_executable(epipipe arguments.cpp backtest.cpp check.cpp console.cpp download.cpp eval.cpp fetch.cpp fit.cpp main.cpp
                       new.cpp one_model.cpp plugins.cpp run.cpp session.cpp shipped.cpp simulate.cpp
                       clean.cpp conformance/backend.cpp conformance/description.cpp conformance/library.cpp
                       conformance/tables.cpp conformance/trial.cpp)
target_link_libraries(epipipe PRIVATE cli_headers epipipe_dsl epipipe_rows epipipe_pipeline CLI11::CLI11)
target_include_directories(epipipe SYSTEM PRIVATE ${CURL_INCLUDE_DIRS})
target_compile_definitions(epipipe PRIVATE EPIPIPE_VERSION="${PROJECT_VERSION}")
set_target_properties(epipipe PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
# A pipeline of many small jobs spends a sixth of its time in the system's allocator.
find_library(MIMALLOC mimalloc)
if(MIMALLOC AND NOT EPIPIPE_SANITIZE)
  target_link_libraries(epipipe PRIVATE ${MIMALLOC})
endif()
