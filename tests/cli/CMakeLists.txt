add_library(probe_plugin MODULE probe.cpp)
target_link_libraries(probe_plugin PRIVATE epipipe_sdk)
target_compile_options(probe_plugin PRIVATE -O0)
set_target_properties(probe_plugin PROPERTIES PREFIX "" OUTPUT_NAME probe)

epipipe_tests(cli SOURCES project.cpp fetch_test.cpp jobs_test.cpp model_commands_test.cpp safety_test.cpp
  USES Threads::Threads GROUPS slow)
target_compile_definitions(cli_tests PRIVATE PROBE_PLUGIN="$<TARGET_FILE:probe_plugin>")
add_dependencies(cli_tests probe_plugin)
