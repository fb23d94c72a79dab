// The wording of syntax errors.
#pragma once

#include <exception>
#include <string>
#include <string_view>
#include <utility>

#include "dsl/parse/tokens.hpp"

namespace epipipe::dsl {

/// Ends the parsing of one statement.
struct SyntaxError : std::exception {
  SyntaxError(Span where, std::string what, std::string likely_fix)
      : span(where), headline(std::move(what)), help(std::move(likely_fix)) {}

  Span span;
  std::string headline, help;
};

/// For `found` standing where `expected` should. A well-known slip gets its own help instead of `help`.
SyntaxError unexpected(const Token* found, std::string_view expected, std::string_view help);

/// For a line that begins no statement.
SyntaxError not_a_statement(const Token* first);

}  // namespace epipipe::dsl
