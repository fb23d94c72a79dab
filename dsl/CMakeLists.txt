epipipe_layer(dsl core_headers)
epipipe_add_subdirectories(.)
