epipipe_tests(csv SOURCES csv_test.cpp USES csv_objects epipipe_table GROUPS shared)
