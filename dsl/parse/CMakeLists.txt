epipipe_library(epipipe_parse dsl SOURCES grammar.cpp parse.cpp syntax_error.cpp tokens.cpp tree_builder.cpp)
