// The grammar of one statement and of one expression. Both throw SyntaxError, whose span is at or near the
// token where reading stopped.
#pragma once

#include <vector>

#include "dsl/parse/syntax.hpp"
#include "dsl/parse/tokens.hpp"

namespace epipipe::dsl {

/// Advances `next` to the token that ends the statement. Of a variant, only the head is read, through its `{`.
/// `end` is one past the token for the end of the file.
std::vector<Statement> read_statement(const Token*& next, const Token* end);

/// Reads up to the end of the file.
Expr read_expression(const Token* next, const Token* end);

}  // namespace epipipe::dsl
