# Each numbered folder is frozen: it holds what a release shipped or wrote, and plugins as they were written for it.
add_library(old_c_plugin MODULE 0.1/c_plugin.c)
target_include_directories(old_c_plugin PRIVATE 0.1/include)
add_library(old_cpp_plugin MODULE 0.1/cpp_plugin.cpp)
target_include_directories(old_cpp_plugin PRIVATE ${PROJECT_BINARY_DIR}/include)
target_compile_options(old_cpp_plugin PRIVATE -O0)

epipipe_tests(compatibility SOURCES layout_test.cpp results_test.cpp USES epipipe_pipeline Boost::boost)
target_compile_definitions(compatibility_tests PRIVATE
  OLD_C_PLUGIN="$<TARGET_FILE:old_c_plugin>" OLD_CPP_PLUGIN="$<TARGET_FILE:old_cpp_plugin>")
add_dependencies(compatibility_tests old_c_plugin old_cpp_plugin)
