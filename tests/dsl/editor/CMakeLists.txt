epipipe_tests(editor SOURCES grammar_test.cpp USES epipipe_dsl)
