add_library(probe_plugin MODULE probe.cpp)
target_link_libraries(probe_plugin PRIVATE epipipe_sdk)
target_compile_options(probe_plugin PRIVATE -O0)
set_target_properties(probe_plugin PROPERTIES PREFIX "" OUTPUT_NAME probe LIBRARY_OUTPUT_DIRECTORY alone)
add_library(faulty_plugin MODULE faulty.cpp)
target_link_libraries(faulty_plugin PRIVATE epipipe_sdk)
add_library(mishap MODULE mishap.c)
target_link_libraries(mishap PRIVATE ${CMAKE_DL_LIBS})

add_library(cli_project STATIC project.cpp)
target_link_libraries(cli_project PUBLIC test_support)
target_compile_definitions(cli_project PRIVATE PROBE_PLUGIN="$<TARGET_FILE:probe_plugin>")
add_dependencies(cli_project probe_plugin)

epipipe_tests(cli SOURCES backtest_test.cpp jobs_test.cpp model_commands_test.cpp USES cli_project)
epipipe_tests(fetch SOURCES fetch_shipped_test.cpp fetch_test.cpp USES cli_project Threads::Threads GROUPS shared)

epipipe_tests(safety SOURCES conformance_test.cpp crash_test.cpp limits_test.cpp names_test.cpp safety_test.cpp
  USES cli_project GROUPS slow)
target_compile_definitions(safety_tests PRIVATE
  FAULTY_PLUGIN="$<TARGET_FILE:faulty_plugin>" MISHAP_LIBRARY="$<TARGET_FILE:mishap>")
add_dependencies(safety_tests faulty_plugin mishap)

add_executable(slurm_tests slurm_test.cpp)
target_link_libraries(slurm_tests PRIVATE cli_project)
set_target_properties(slurm_tests PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
add_test(NAME slurm COMMAND bash ${CMAKE_CURRENT_SOURCE_DIR}/with_slurm.sh $<TARGET_FILE:slurm_tests>)
set_tests_properties(slurm PROPERTIES SKIP_RETURN_CODE 77 TIMEOUT 600)
