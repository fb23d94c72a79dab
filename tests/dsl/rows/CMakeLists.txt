epipipe_tests(rows SOURCES rows_test.cpp USES epipipe_rows)
