#include "dsl/parse/parse.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <iterator>

#include "dsl/parse/grammar.hpp"
#include "dsl/parse/syntax_error.hpp"
#include "dsl/parse/tokens.hpp"

namespace epipipe::dsl {
namespace {

using Kind = Token::Kind;

/// A file with more is not a model at all.
constexpr size_t most_errors = 50;
constexpr ptrdiff_t most_lines = 50'000;

uint32_t count_characters(std::string_view text) {
  return static_cast<uint32_t>(std::ranges::count_if(text, [](unsigned char byte) { return (byte & 0xC0U) != 0x80; }));
}

Diagnostic diagnostic(const Source& source, const SyntaxError& error) {
  return {.code = "syntax", .headline = error.headline, .help = error.help, .place = source.place(error.span)};
}

/// Reads statement after statement, and goes on after one that fails.
class ModelReader {
 public:
  explicit ModelReader(const Source& source) : source_(source), tokens_(tokenise(source.text)), next_(tokens_.data()) {}

  std::vector<Statement> read() {
    if (std::ranges::count(tokens_, Kind::line_end, &Token::kind) > most_lines + 1) {
      throw InputError(Diagnostic{Level::error,
                                  "too-large",
                                  "the model has more than 50,000 statements",
                                  "use a dimension rather than many names",
                                  {source_.file}});
    }
    while (next_->kind != Kind::file_end && errors_.size() < most_errors) {
      if (next_->kind == Kind::line_end) {
        ++next_;
      } else if (next_->is("}")) {
        close_variant();
      } else {
        read_one();
      }
    }
    if (next_->kind == Kind::file_end && !braces_.empty()) {
      report({braces_.front()->span, "this `{` is never closed", "end the variant with `}`"});
    }
    if (!errors_.empty()) throw InputError(std::move(errors_));
    return std::move(statements_);
  }

 private:
  void report(const SyntaxError& error) { errors_.push_back(diagnostic(source_, error)); }

  ptrdiff_t count(std::string_view symbol) const {
    return std::ranges::count_if(tokens_, [symbol](const Token& token) { return token.is(symbol); });
  }

  void read_one() {
    const Token* const first = next_;
    try {
      add(read_statement(next_, tokens_.data() + tokens_.size()));
    } catch (SyntaxError& error) {
      blame_unfinished_line(first, error);
      report(error);
      skip_statement(first, error.span);
    }
  }

  void add(std::vector<Statement> statements) {
    const bool nested = !braces_.empty();
    if (statements.front().kind == Statement::Kind::variant) {
      if (nested) {
        report({statements.front().span, "a variant cannot hold another", "close the variant before it with `}`"});
        if (count("{") > count("}")) braces_.clear();
      }
      braces_.push_back(next_ - 1);
    }
    if (!errors_.empty()) return;
    std::ranges::move(statements, std::back_inserter(nested ? statements_.back().body : statements_));
  }

  void close_variant() {
    if (braces_.empty()) {
      report({next_->span, "this `}` closes nothing", "remove it, or begin the variant with `variant name {`"});
    } else {
      braces_.pop_back();
      if (errors_.empty()) statements_.back().span.end = next_->span.end;
    }
    ++next_;
  }

  /// When a trailing operator has pulled in the next statement, the fault shows there but lies before.
  void blame_unfinished_line(const Token* first, SyntaxError& error) const {
    const Token* trailing = nullptr;
    for (const Token* token = first; token->kind != Kind::file_end && token->span.end < error.span.begin; ++token) {
      if (token->kind == Kind::line_end) trailing = token - 1;
    }
    if (trailing == nullptr || trailing[2].kind != Kind::word) return;
    // Only if it stopped right after the line's first word, as in `param x` or `x =`.
    if (trailing[3].span.begin != error.span.begin || trailing[3].kind == Kind::fault) return;
    error = {trailing->span, fmt::format("the statement is unfinished after `{}`", trailing->text),
             fmt::format("complete it, or remove the `{}`, which makes it go on over the next line", trailing->text)};
  }

  /// Moves to the first line end after the fault that looks like the end of a statement.
  void skip_statement(const Token* first, Span fault) {
    for (next_ = first; next_->kind != Kind::file_end; ++next_) {
      if (next_->is("{")) braces_.push_back(next_);
      if (next_ == first || next_->span.begin < fault.begin) continue;
      if (next_->is("}") && !braces_.empty()) return;
      if (next_->kind != Kind::line_end) continue;
      const bool blamed = next_[-1].span.begin == fault.begin && next_[1].kind == Kind::word;
      const bool goes_on = next_[-1].is_one_of("+ - * / ^ , = ~ ( [ and or then else") || next_[1].is_one_of(") ]");
      if (blamed || !goes_on) return;
    }
  }

  const Source& source_;
  std::vector<Token> tokens_;
  const Token* next_;
  std::vector<const Token*> braces_;  ///< those that are open
  std::vector<Statement> statements_;
  std::vector<Diagnostic> errors_;
};

}  // namespace

Place Source::place(Span span) const {
  const std::string_view all = text;
  const std::string_view before = all.substr(0, span.begin);
  const size_t line_begin = before.rfind('\n') + 1;  // npos + 1 is 0
  std::string_view marked = all.substr(before.size(), std::max(span.end, span.begin) - span.begin);
  marked = marked.substr(0, marked.find('\n'));
  return {file, static_cast<uint32_t>(std::ranges::count(before, '\n')) + 1,
          count_characters(before.substr(line_begin)) + 1, std::max(count_characters(marked), 1U)};
}

std::vector<Statement> parse_model(const Source& source) { return ModelReader(source).read(); }

Expr parse_expression(const Source& source) {
  std::vector<Token> tokens = tokenise(source.text);
  const auto is_line_end = [](const Token& token) { return token.kind == Kind::line_end; };
  tokens.erase(std::remove_if(tokens.begin() + 1, tokens.end(), is_line_end), tokens.end());
  try {
    return read_expression(tokens.data() + 1, tokens.data() + tokens.size());
  } catch (const SyntaxError& error) {
    throw InputError(diagnostic(source, error));
  }
}

}  // namespace epipipe::dsl
