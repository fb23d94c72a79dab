epipipe_tests(docs SOURCES docs_test.cpp GROUPS shared slow shared-slow python r)
