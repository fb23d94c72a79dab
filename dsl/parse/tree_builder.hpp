// Assembles the syntax tree while the grammar walks the tokens. The grammar's rules carry no attributes and
// never take back an action, which keeps the one file that includes Spirit X3 quick to compile.
#pragma once

#include <string>
#include <vector>

#include "dsl/parse/syntax.hpp"
#include "dsl/parse/tokens.hpp"

namespace epipipe::dsl {

/// Expressions are built on a stack. Each action reads the token that the grammar consumed last.
class TreeBuilder {
 public:
  void consumed(const Token& token) { last_ = &token; }

  /// Bounds the parser's own recursion.
  void enter();
  void leave() { --nesting_; }

  /// Pushes a literal or a name.
  void leaf();
  /// Turns the number on top into a duration.
  void unit();
  /// Pushes a node that has no operands yet.
  void open(Expr::Kind kind);
  /// Replaces the top by a node that has it as first operand.
  void wrap(Expr::Kind kind);
  /// Pops the top into the operands of the node below.
  void adopt();
  /// Extends the top to its closing bracket.
  void close();
  void open_parenthesis() { parentheses_.push_back(last_->span.begin); }
  void close_parenthesis();
  /// The `else` of a schedule: a segment with a missing end.
  void open_last_segment();
  void begin_label() { labels_.push_back(last_name()); }
  void end_label();
  Expr pop();

  void begin_statement(Statement::Kind kind);
  /// After a comma: another statement of the same kind.
  void next_statement();
  void set(Name Statement::*field) { current().*field = last_name(); }
  void set(std::optional<Expr> Statement::*field);
  void append(std::vector<Expr> Statement::*field) { (current().*field).push_back(pop()); }
  void mark_random() { current().random = true; }
  void add_argument() { current().arguments.push_back(last_name()); }
  void add_level();
  void add_option();
  void add_index() { current().indices.push_back({.name = last_name()}); }
  /// The name taken by `add_index` was the variable of `a in age`.
  void bind_index();
  void set_index_level() { current().indices.back().level = last_name(); }
  /// One for each name that the statement declared.
  std::vector<Statement> finish_statement();

 private:
  struct Entry {
    Expr expr;
    Span outer;  ///< with any parentheses around it
    int height = 1;
  };

  Name last_name() const;
  Statement& current() { return statements_.back(); }

  const Token* last_ = nullptr;
  int nesting_ = 0;
  std::vector<Entry> stack_;
  std::vector<uint32_t> parentheses_;
  std::vector<Name> labels_;
  std::vector<Statement> statements_;
};

}  // namespace epipipe::dsl
