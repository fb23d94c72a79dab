#include "dsl/parse/tree_builder.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "dsl/parse/syntax_error.hpp"

namespace epipipe::dsl {
namespace {

// The parser and every later pass recurse over the tree, so its depth is bounded here, once.
constexpr int deepest_nesting = 200;
constexpr int tallest_tree = 1000;
constexpr double days_a_year = 365.25;
constexpr auto split_help = "split it into several definitions, or sum over a dimension";

bool is_named_by_its_token(Expr::Kind kind) {
  using enum Expr::Kind;
  return kind == unary || kind == binary || kind == call || kind == binding;
}

bool is_negative_number(const Expr& expr) {
  return expr.kind == Expr::Kind::unary && expr.text == "-" && expr.operands[0].kind == Expr::Kind::number;
}

}  // namespace

Name TreeBuilder::last_name() const {
  const std::string_view text = last_->text;
  return {std::string(last_->kind == Token::Kind::text ? text.substr(1, text.size() - 2) : text), last_->span};
}

void TreeBuilder::enter() {
  if (++nesting_ <= deepest_nesting) return;
  throw SyntaxError{last_->span, fmt::format("the expression is nested more than {} deep", deepest_nesting),
                    split_help};
}

void TreeBuilder::leaf() {
  if (last_->kind == Token::Kind::number || last_->kind == Token::Kind::date) {
    open(last_->kind == Token::Kind::date ? Expr::Kind::date : Expr::Kind::number);
    stack_.back().expr.number = last_->number;
  } else if (last_->is("missing")) {
    open(Expr::Kind::missing);
  } else {
    open(last_->kind == Token::Kind::text ? Expr::Kind::text : Expr::Kind::name);
    stack_.back().expr.text = last_name().text;
  }
}

void TreeBuilder::unit() {
  Expr& top = stack_.back().expr;
  top.kind = Expr::Kind::duration;
  top.text = fmt::format("{} {}", top.number, last_->text);
  if (last_->text.starts_with("hour")) top.number /= 24;
  if (last_->text.starts_with("week")) top.number *= 7;
  if (last_->text.starts_with("month")) top.number *= days_a_year / 12;
  if (last_->text.starts_with("year")) top.number *= days_a_year;
  close();
}

void TreeBuilder::open(Expr::Kind kind) {
  stack_.push_back({{.kind = kind, .span = last_->span}, last_->span});
  if (is_named_by_its_token(kind)) stack_.back().expr.text = last_->text;
}

void TreeBuilder::wrap(Expr::Kind kind) {
  open(kind);
  std::swap(stack_.back(), stack_[stack_.size() - 2]);
  const uint32_t begin = stack_.back().outer.begin;
  adopt();
  stack_.back().expr.span.begin = stack_.back().outer.begin = begin;
}

void TreeBuilder::adopt() {
  Entry& parent = stack_[stack_.size() - 2];
  parent.height = std::max(parent.height, stack_.back().height + 1);
  if (parent.height > tallest_tree) {
    throw SyntaxError{last_->span, fmt::format("the expression chains more than {} operations", tallest_tree),
                      split_help};
  }
  parent.expr.span.end = parent.outer.end = stack_.back().outer.end;
  parent.expr.operands.push_back(pop());
}

void TreeBuilder::close() { stack_.back().expr.span.end = stack_.back().outer.end = last_->span.end; }

void TreeBuilder::close_parenthesis() {
  stack_.back().outer = {parentheses_.back(), last_->span.end};
  parentheses_.pop_back();
}

void TreeBuilder::open_last_segment() {
  open(Expr::Kind::segment);
  open(Expr::Kind::missing);
  adopt();
}

void TreeBuilder::end_label() {
  stack_.back().expr.label = std::move(labels_.back());
  labels_.pop_back();
}

Expr TreeBuilder::pop() {
  Expr top = std::move(stack_.back().expr);
  stack_.pop_back();
  return top;
}

void TreeBuilder::begin_statement(Statement::Kind kind) { statements_.push_back({.kind = kind, .span = last_->span}); }

void TreeBuilder::next_statement() { statements_.push_back({.kind = current().kind, .span = current().span}); }

void TreeBuilder::set(std::optional<Expr> Statement::*field) {
  Expr value = pop();
  if (current().*field) {
    throw SyntaxError{value.span, "this part of the statement is given twice",
                      "keep one of the two; conditions are joined with `and`"};
  }
  current().*field = std::move(value);
}

void TreeBuilder::add_level() {
  using enum Expr::Kind;
  Expr level = pop();
  if (is_negative_number(level)) level = {.kind = number, .number = -level.operands[0].number, .span = level.span};
  std::vector<Expr>& levels = current().items;
  if (!levels.empty() && (level.kind == range || levels.front().kind == range)) {
    throw SyntaxError{level.span, "a range cannot be mixed with other levels", "write one range, or list every level"};
  }
  if (level.kind != name && level.kind != text && level.kind != number && level.kind != range) {
    throw SyntaxError{level.span, "a level is a name, a number or a text in quotes",
                      R"(list the levels without brackets and quote the odd ones, like `dim age = "0-24", "25+"`)"};
  }
  levels.push_back(std::move(level));
}

void TreeBuilder::add_option() {
  const Expr option = pop();
  for (const Expr& earlier : current().options) {
    if (earlier.label.text != option.label.text) continue;
    throw SyntaxError{option.label.span, fmt::format("the option `{}` is given twice", option.label.text),
                      "keep one of the two"};
  }
  for (Statement& statement : statements_) statement.options.push_back(option);
}

void TreeBuilder::bind_index() {
  Index& index = current().indices.back();
  index.variable = std::exchange(index.name, last_name());
}

std::vector<Statement> TreeBuilder::finish_statement() {
  for (Statement& statement : statements_) statement.span.end = last_->span.end;
  return std::move(statements_);
}

}  // namespace epipipe::dsl
