epipipe_tests(nuts SOURCES convergence_test.cpp hand_made.cpp program_test.cpp sampler_test.cpp
  USES nuts_objects Threads::Threads GROUPS slow)

add_test(NAME nuts.arviz COMMAND sh -c [[exec "${ARVIZ_PYTHON:-python3}" "$@"]] sh
  ${CMAKE_CURRENT_SOURCE_DIR}/read_with_arviz.py ${PROJECT_BINARY_DIR}/bin/epipipe)
set_tests_properties(nuts.arviz PROPERTIES SKIP_RETURN_CODE 77)
