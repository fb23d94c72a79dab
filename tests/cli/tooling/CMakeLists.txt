epipipe_tests(tooling SOURCES explain_test.cpp json_test.cpp shell_test.cpp)
target_compile_definitions(tooling_tests PRIVATE PROBE_PLUGIN="$<TARGET_FILE:probe_plugin>")
add_dependencies(tooling_tests probe_plugin)
