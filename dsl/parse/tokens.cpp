#include "dsl/parse/tokens.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <epipipe/date.hpp>
#include <epipipe/text.hpp>

namespace epipipe::dsl {
namespace {

using Kind = Token::Kind;

/// Longer ones first.
constexpr std::array<std::string_view, 23> symbols{"->", "..", "<=", ">=", "==", "!=", "+", "-", "*", "/", "^", "<",
                                                   ">",  "=",  "~",  ",",  ":",  "(",  ")", "[", "]", "{", "}"};

struct ForeignSymbol {
  std::string_view spelling, help;
};

/// What other languages and word processors write.
constexpr auto foreign_symbols = std::to_array<ForeignSymbol>({
    {"**", "write `^` for a power"},
    {"²", "write `^2`"},
    {"//", "a comment starts with `#`"},
    {"/*", "a comment starts with `#`"},
    {"&&", "write `and`"},
    {"&", "write `and`"},
    {"||", "write `or`"},
    {"|", "write `or`, or `abs(x)` for an absolute value"},
    {"<>", "write `!=`"},
    {"≠", "write `!=`"},
    {"=>", "write `>=` to compare, or `->` in a flow"},
    {"=<", "write `<=`"},
    {"≤", "write `<=`"},
    {"≥", "write `>=`"},
    {"→", "write `->`"},
    {"∼", "write `~`"},
    {"−", "write the plain minus sign `-`"},
    {"–", "write the plain minus sign `-`"},
    {"—", "write the plain minus sign `-`"},
    {"×", "write `*`"},
    {"·", "write `*`"},
    {"÷", "write `/`"},
    {"“", "write plain double quotes"},
    {"”", "write plain double quotes"},
    {";", "write one statement a line, with nothing to end it"},
    {"%", "write a share as a fraction (0.05), and a remainder as `a - b * floor(a / b)`"},
    {"?", "write `if condition then a else b`"},
});

struct Character {
  char32_t code;
  size_t bytes;
};

/// A byte that begins no valid sequence counts as U+FFFD.
Character first_character(std::string_view text) {
  constexpr Character replacement{0xFFFD, 1};
  const auto lead = static_cast<unsigned char>(text[0]);
  if (lead < 0x80) return {lead, 1};
  const size_t bytes = 2 + size_t{lead >= 0xE0} + size_t{lead >= 0xF0};
  if (lead < 0xC2 || lead > 0xF4 || text.size() < bytes) return replacement;
  char32_t code = lead & (0x7FU >> bytes);
  for (const unsigned char byte : text.substr(1, bytes - 1)) {
    if ((byte & 0xC0U) != 0x80) return replacement;
    code = (code << 6U) | (byte & 0x3FU);
  }
  return {code, bytes};
}

bool within(char32_t code, char32_t first, char32_t last) { return code >= first && code <= last; }
bool is_digit(char32_t code) { return within(code, '0', '9'); }

/// Includes the no-break and zero-width spaces that come with pasted text.
bool is_space(char32_t code) {
  return code == ' ' || code == '\t' || code == '\r' || code == '\f' || code == 0xA0 || within(code, 0x2000, 0x200B) ||
         code == 0x202F || code == 0x3000 || code == 0xFEFF;
}

/// Beyond ASCII, everything but the blocks of punctuation, mathematical signs and pictures.
bool is_letter(char32_t code) {
  if (code < 0xC0) return within(code, 'a', 'z') || within(code, 'A', 'Z') || code == '_' || code == U'µ';
  return code != U'×' && code != U'÷' && !within(code, 0x2000, 0x206F) && !within(code, 0x20A0, 0x20CF) &&
         !within(code, 0x2190, 0x2BFF) && !within(code, 0x3000, 0x303F) && !within(code, 0xFE00, 0xFF20) &&
         code != 0xFFFD && !within(code, 0x1F000, 0x1FFFF);
}

class Scanner {
 public:
  explicit Scanner(std::string_view text) : text_(text) {}

  Token next() {
    skip_blanks();
    begin_ = position_;
    if (position_ == text_.size()) return token(Kind::file_end);
    if (take("\n")) return token(Kind::line_end);
    if (digit_at(position_) || (at(position_) == '.' && digit_at(position_ + 1))) return number_or_date();
    if (at(position_) == '"' || at(position_) == '\'') return quoted();
    if (!is_letter(first_character(rest()).code)) return symbol();
    skip_while([](char32_t code) { return is_letter(code) || is_digit(code); });
    return token(Kind::word);
  }

 private:
  std::string_view rest() const { return text_.substr(position_); }
  std::string_view taken() const { return text_.substr(begin_, position_ - begin_); }
  char at(size_t position) const { return position < text_.size() ? text_[position] : '\0'; }
  bool digit_at(size_t position) const { return at(position) >= '0' && at(position) <= '9'; }

  bool take(std::string_view spelling) {
    if (!rest().starts_with(spelling)) return false;
    position_ += spelling.size();
    return true;
  }

  void skip_while(bool (*accepts)(char32_t)) {
    while (position_ < text_.size()) {
      const Character character = first_character(rest());
      if (!accepts(character.code)) return;
      position_ += character.bytes;
    }
  }

  void skip_blanks() {
    skip_while(is_space);
    if (at(position_) == '#') skip_while([](char32_t code) { return code != '\n'; });
  }

  Token token(Kind kind, double number = 0) const {
    return {kind, taken(), {static_cast<uint32_t>(begin_), static_cast<uint32_t>(position_)}, number};
  }

  Token fault(std::string headline, std::string_view help) const {
    Token result = token(Kind::fault);
    result.headline = std::move(headline);
    result.help = help;
    return result;
  }

  /// After four digits. `2020-1-5` is taken too, as it would otherwise be a silent subtraction.
  bool take_month_and_day() {
    size_t end = position_;
    for (int part = 0; part < 2; ++part) {
      if (at(end) != '-' || !digit_at(end + 1)) return false;
      end += digit_at(end + 2) ? 3 : 2;
    }
    if (digit_at(end)) return false;
    position_ = end;
    return true;
  }

  Token number_or_date() {
    skip_while(is_digit);
    if (taken().size() == 4 && take_month_and_day()) {
      if (const auto date = Date::from_iso(taken())) return token(Kind::date, date->days);
      return fault(fmt::format("`{}` is not a date", taken()),
                   "write a day of the calendar as YYYY-MM-DD, or put spaces around `-` to subtract");
    }
    if (at(position_) == '.' && at(position_ + 1) != '.') {
      ++position_;
      if (!digit_at(position_)) {
        return fault("a number needs a digit after its point", fmt::format("write `{}0`", taken()));
      }
      skip_while(is_digit);
    }
    skip_exponent();
    if (const auto value = parse_number(taken())) return token(Kind::number, *value);
    return fault(fmt::format("`{}` is out of range", taken()), "a number other than 0 lies between 1e-308 and 1e308");
  }

  void skip_exponent() {
    if (at(position_) != 'e' && at(position_) != 'E') return;
    const size_t digits = position_ + (at(position_ + 1) == '+' || at(position_ + 1) == '-' ? 2 : 1);
    if (!digit_at(digits)) return;
    position_ = digits;
    skip_while(is_digit);
  }

  Token quoted() {
    const char quote = text_[position_++];
    const size_t end = text_.find_first_of(std::string{quote, '\n'}, position_);
    if (end == std::string_view::npos || text_[end] != quote) {
      return fault("this quote is never closed", quote == '"' ? "close the text with `\"` on the same line"
                                                              : "close the text on the same line; a derivative is "
                                                                "written as flows, like `flow S -> I at rate`");
    }
    position_ = end + 1;
    return token(Kind::text);
  }

  Token foreign(std::string_view help) const {
    return fault(fmt::format("`{}` is not part of the language", taken()), help);
  }

  Token symbol() {
    for (const auto& [spelling, help] : foreign_symbols) {
      if (take(spelling)) return foreign(help);
    }
    for (const std::string_view spelling : symbols) {
      if (take(spelling)) return token(Kind::symbol);
    }
    if (take("!")) return foreign("write `not`");
    const auto [code, bytes] = first_character(rest());
    position_ += bytes;
    if (code < ' ' || within(code, 0x7F, 0x9F) || code == 0xFFFD || within(code, 0x200C, 0x200F) ||
        within(code, 0x2028, 0x202E) || within(code, 0x2060, 0x206F)) {
      return fault(fmt::format("the text has the unprintable character U+{:04X}", static_cast<uint32_t>(code)),
                   "delete it, and save the file as plain text in UTF-8");
    }
    return foreign("a name has letters, digits and `_`; other text goes in double quotes, and a comment after `#`");
  }

  std::string_view text_;
  size_t begin_ = 0, position_ = 0;
};

bool opens(const Token& token) { return token.is("(") || token.is("["); }
bool closes(const Token& token) { return token.is(")") || token.is("]"); }

/// An unclosed bracket becomes a fault, so that it does not swallow the statements after it.
void mark_unclosed_brackets(std::vector<Token>& tokens) {
  std::vector<Token*> open;
  for (Token& token : tokens) {
    if (opens(token)) open.push_back(&token);
    if (closes(token) && !open.empty()) open.pop_back();
  }
  for (Token* token : open) {
    token->help = fmt::format("add the missing `{}`", token->is("(") ? ')' : ']');
    token->headline = fmt::format("this `{}` is never closed", token->text);
    token->kind = Kind::fault;
  }
}

/// `with = 1` would be a definition, and not the rest of the line before.
bool continues_line(const Token& token, const Token& next) {
  if (token.kind == Kind::symbol) return token.is_one_of("+ - * / ^ ~");
  return (token.is_one_of("with where then else") && !next.is("=")) ||
         (token.is_one_of("and or at total after") && !next.is_one_of("= ["));
}

std::vector<Token> join_lines(std::vector<Token> tokens) {
  std::vector<Token> joined{{.kind = Kind::line_end}};
  int depth = 0;
  for (size_t i = 0; i < tokens.size(); ++i) {
    Token& token = tokens[i];
    const bool after_line_end = joined.back().kind == Kind::line_end;
    if (opens(token)) ++depth;
    if (closes(token) && depth > 0) --depth;
    if (token.kind == Kind::line_end && (depth > 0 || after_line_end)) continue;
    const bool may_continue = after_line_end && joined.size() > 1 && token.kind != Kind::file_end;
    if (may_continue && continues_line(token, tokens[i + 1])) joined.pop_back();
    joined.push_back(std::move(token));
  }
  return joined;
}

}  // namespace

bool Token::is_one_of(std::string_view spellings) const {
  for (size_t begin = 0; begin < spellings.size();) {
    const size_t end = std::min(spellings.find(' ', begin), spellings.size());
    if (is(spellings.substr(begin, end - begin))) return true;
    begin = end + 1;
  }
  return false;
}

std::vector<Token> tokenise(std::string_view text) {
  std::vector<Token> tokens;
  Scanner scanner(text);
  while (tokens.empty() || tokens.back().kind != Kind::file_end) tokens.push_back(scanner.next());
  mark_unclosed_brackets(tokens);
  return join_lines(std::move(tokens));
}

}  // namespace epipipe::dsl
