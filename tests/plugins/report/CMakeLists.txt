epipipe_tests(report SOURCES made_up_run.cpp page_test.cpp browser_test.cpp USES report_objects)
