epipipe_tests(kalman SOURCES filter_test.cpp kalman_test.cpp USES kalman_objects)
