epipipe_tests(csv SOURCES csv_test.cpp formats_test.cpp reading.cpp sqlite_test.cpp xlsx_test.cpp
              USES csv_objects epipipe_table GROUPS shared)
