epipipe_tests(parse SOURCES parse_test.cpp USES epipipe_parse)
