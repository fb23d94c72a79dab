# Also for the folders that only the runner uses: diagnostics, options and plugin.
epipipe_tests(pipeline SOURCES definition_test.cpp machinery_test.cpp USES epipipe_pipeline)
