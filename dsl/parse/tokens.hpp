// Source text cut into words, literals and symbols, with the line ends that can end a statement.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "dsl/parse/syntax.hpp"

namespace epipipe::dsl {

/// What may follow a number to make it a duration.
constexpr std::string_view time_units = "hour hours day days week weeks month months year years";

struct Token {
  enum class Kind {
    word,  ///< a name or a keyword: only the grammar can tell
    number,
    date,
    text,
    symbol,
    line_end,  ///< never two in a row, and none inside brackets or before `with`, `where`, `then` or `else`
    file_end,
    fault  ///< fits nowhere in the grammar, so it is reported when the parser gets there
  };

  Kind kind = Kind::file_end;
  std::string_view text{};  ///< as written, quotes included
  Span span{};
  double number = 0;               ///< of a number, or the days of a date
  std::string headline{}, help{};  ///< of a fault

  bool is(std::string_view spelling) const { return kind != Kind::fault && text == spelling; }
  /// The spellings are separated by spaces.
  bool is_one_of(std::string_view spellings) const;
  bool ends_statement() const { return kind == Kind::line_end || kind == Kind::file_end || is("}"); }
};

/// The first token is an empty line end, and the last is the file's end. The tokens point into `text`.
std::vector<Token> tokenise(std::string_view text);

}  // namespace epipipe::dsl
