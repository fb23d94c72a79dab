// The parser, behind two functions.
#pragma once

#include "dsl/parse/syntax.hpp"

namespace epipipe::dsl {

/// Throws InputError with a diagnostic for every statement that does not parse.
std::vector<Statement> parse_model(const Source& source);

/// The whole source as one expression.
Expr parse_expression(const Source& source);

}  // namespace epipipe::dsl
