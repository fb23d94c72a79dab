#include "dsl/parse/syntax_error.hpp"

#include <fmt/core.h>

#include <epipipe/text.hpp>

namespace epipipe::dsl {
namespace {

using Kind = Token::Kind;

std::string describe(const Token& token) {
  if (token.kind == Kind::line_end) return "the end of the line";
  if (token.kind == Kind::file_end) return "the end of the text";
  return fmt::format("`{}`", token.text);
}

/// Empty unless the pair is a slip that says more than the grammar can. `found` is not the first token.
std::string help_for_slip(const Token& before, const Token& found, std::string_view expected) {
  const bool after_value = before.kind == Kind::number || before.kind == Kind::word || before.is_one_of(") ]");
  const bool wants_end = expected.starts_with("the end") || expected.ends_with("`)`") || expected.ends_with("`]`");
  if (found.is("=") && after_value && (wants_end || expected == "`then`")) {
    return "write `==` to compare; if a new statement starts here, the line before it is unfinished";
  }
  if (expected == "`=`" && found.is("<") && (&found)[1].is("-")) return "a definition is written with `=`";
  if (expected == "`=`" && before.text.starts_with('d') && found.is("/") && (&found)[1].is("dt"))
    return "a derivative is written as flows, like `flow S -> I at rate`";
  if (found.kind == Kind::number && found.text.size() == 3 && before.is(",") && (&before)[-1].kind == Kind::number)
    return "a number has no thousands separators: write 1000000 or 1e6";
  if (!after_value || !wants_end) return {};
  if (found.is_one_of(time_units)) return "a unit follows only a plain number: write `n * 1 day`";
  if (found.is("..")) return "a range stands only in a subscript, an argument, an option or a `dim`";
  if (before.kind == Kind::number && before.span.end == found.span.begin && !found.ends_statement() &&
      (found.kind == Kind::word || found.is("("))) {
    return "write `*` to multiply; a name cannot begin with a digit";
  }
  return {};
}

}  // namespace

SyntaxError unexpected(const Token* found, std::string_view expected, std::string_view help) {
  if (found->kind == Kind::fault) return {found->span, found->headline, found->help};
  const Token* before = found - 1;
  Span span = found->span;
  if (found->kind == Kind::line_end || found->kind == Kind::file_end) {
    // Just after the last thing written, rather than after its comment or on a later line.
    const uint32_t end = (before->kind == Kind::line_end && before->span.end > 0 ? before - 1 : before)->span.end;
    span = {end, end};
  }
  const std::string slip = help_for_slip(*before, *found, expected);
  return {span, fmt::format("expected {}, found {}", expected, describe(*found)),
          slip.empty() ? std::string(help) : slip};
}

SyntaxError not_a_statement(const Token* first) {
  if (first->kind != Kind::word) {
    return unexpected(first, "a statement",
                      first->is_one_of("= ,")
                          ? "to go on over two lines, end the first with the operator"
                          : "a statement starts with a keyword such as `param`, or is a definition `name = value`");
  }
  const std::vector<std::string> keywords{"time", "dim",      "phase",   "const",   "data",        "param",
                                          "fn",   "delay",    "state",   "initial", "compartment", "flow",
                                          "drop", "dynamics", "observe", "output",  "variant"};
  std::string help = suggest(first->text, keywords, "keywords");
  for (const std::string& keyword : keywords) {
    const bool related = first->text.starts_with(keyword) || keyword.starts_with(first->text);
    if (related && first->text.size() > 2) help = fmt::format("did you mean `{}`?", keyword);
  }
  if (first->is_one_of("function def")) help = "did you mean `fn`?";
  return {first->span, fmt::format("no statement starts with `{}`", first->text), help};
}

}  // namespace epipipe::dsl
