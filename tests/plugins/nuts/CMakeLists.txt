epipipe_tests(nuts SOURCES convergence_test.cpp hand_made.cpp sampler_test.cpp USES nuts_objects Threads::Threads)
