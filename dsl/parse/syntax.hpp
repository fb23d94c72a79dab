// The syntax tree of a model file: plain data with positions, and no parser types.
#pragma once

#include <cstdint>
#include <epipipe/diagnostic.hpp>
#include <optional>
#include <string>
#include <vector>

namespace epipipe::dsl {

/// Bytes of the source text.
struct Span {
  uint32_t begin = 0, end = 0;
};

struct Name {
  std::string text{};
  Span span{};
};

struct Expr {
  enum class Kind {
    number,       ///< number
    date,         ///< number: days from 1970-01-01
    duration,     ///< number: days; text: with the unit that was written
    text,         ///< text, written in double quotes
    missing,      ///<
    name,         ///< text
    list,         ///< [operands...]
    unary,        ///< text is "-" or "not"
    binary,       ///< text is one of + - * / ^ < <= > >= == != and or
    conditional,  ///< if operands[0] then operands[1] else operands[2]
    call,         ///< text(operands...); the name begins at span.begin
    subscript,    ///< operands[0][operands[1], ...]
    range,        ///< operands[0] .. operands[1]
    binding,      ///< an argument `text in operands[0]: operands[1]`, where operands[0] is a name
    schedule,     ///< schedule(operands...), each a segment
    segment       ///< `until operands[0]: operands[1]`, then perhaps `to operands[2]`; `else:` has a missing end
  };

  Kind kind = Kind::missing;
  double number = 0;
  std::string text{};
  std::vector<Expr> operands{};
  Name label{};  ///< of a named argument or subscript, and of an option
  Span span{};
};

/// An entry in the brackets on the left: `age`, `old`, `3`, `a in age` or `age = old`.
struct Index {
  Name name{};      ///< the dimension or level; in `age = old`, the dimension
  Name variable{};  ///< the `a` of `a in age`
  Name level{};     ///< the `old` of `age = old`
};

/// A statement that declares several names (`param a > 0, b > 0`) becomes one statement for each. Its `with`
/// options go to all of them.
struct Statement {
  enum class Kind {
    time,         ///< options
    dim,          ///< name = items: names, texts, numbers or one range; or no items
    phase,        ///< name = items, with starts[i] the `from` of items[i + 1]
    constant,     ///< name[indices], perhaps `= value`, perhaps `in codomain`
    data,         ///< name[indices]
    param,        ///< name[indices], perhaps bounds (`> a`, `>= a`, `< b`, `<= b`, `in [a, b]`), perhaps `~ value`
    definition,   ///< name[indices] = value
    function,     ///< fn name(arguments) = value
    delay,        ///< name[indices] = value
    state,        ///< name[indices] ~ value
    initial,      ///< name[indices] ~ value (random) or = value
    compartment,  ///< name[indices], perhaps = value
    flow,         ///< perhaps name[indices]:, then items[0] -> items[1], and the word `rate` before value
    dynamics,     ///< name
    observe,      ///< items[0] ~ value (random) or = value, perhaps `where condition`
    output,       ///< name[indices], perhaps = value
    variant,      ///< name { body }
    drop          ///< name
  };

  Kind kind = Kind::definition;
  Name name{};
  std::vector<Index> indices{};
  std::optional<Expr> value{};
  bool random = false;  ///< `~` rather than `=`
  std::optional<Expr> lower{}, upper{}, condition{};
  Name codomain{};
  Name rate{};  ///< "at", "total" or "after"
  std::vector<Name> arguments{};
  std::vector<Expr> items{}, starts{};
  std::vector<Expr> options{};  ///< each with its key as label
  std::vector<Statement> body{};
  Span span{};
};

/// A file's text, in UTF-8 with no byte-order mark and with "\n" line ends.
struct Source {
  std::string file, text;
  /// A span over several lines is cut at the end of its first.
  Place place(Span span) const;
};

}  // namespace epipipe::dsl
