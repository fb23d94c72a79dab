# The steps are run as users run them, in a pipeline. That serves the plugin `combine` too.
epipipe_tests(tables SOURCES combine_test.cpp count_test.cpp large_test.cpp one_step.cpp tables_test.cpp
              GROUPS shared slow)
