// A model file with its variants applied and its names resolved: all that can be known without evaluating it.
#pragma once

#include <map>
#include <set>

#include "dsl/parse/syntax.hpp"

namespace epipipe::dsl {

/// A name and the statements that give it a meaning, which are several if it is given level by level.
struct Declaration {
  std::string name;
  Statement::Kind kind = Statement::Kind::definition;
  std::vector<const Statement*> statements{};
  const Statement* initial = nullptr;
  size_t index = 0;
  bool is_recurrence = false;  ///< it reads itself through definitions alone
  bool calls_itself = false;   ///< a function, through functions alone
  bool is_named = false;       ///< by any statement at all
  bool is_read = false;        ///< by an observation, a flow or an output

  const Statement& first() const { return *statements.front(); }
  std::string label() const;
};

struct CheckedModel {
  Source source;
  std::vector<Statement> statements{};
  std::vector<Declaration> declarations{};
  std::map<std::string, size_t, std::less<>> by_name{};
  std::vector<const Statement*> flows{}, observes{}, outputs{};
  const Statement* time = nullptr;
  const Statement* dynamics = nullptr;
  std::vector<std::string> variants{};
  std::vector<Diagnostic> diagnostics{};

  CheckedModel(Source text, const std::vector<std::string>& applied_variants, std::vector<std::string> function_names);
  CheckedModel(const CheckedModel&) = delete;
  CheckedModel& operator=(const CheckedModel&) = delete;

  /// nullptr if there is none.
  const Declaration* find(std::string_view name) const;
  /// Those that the left side of an `observe` reads, directly or through definitions.
  std::set<std::string> names_observed() const;
  /// Adds a diagnostic unless one stands at that place already.
  void report(Span span, std::string code, std::string headline, std::string help, Level level = Level::error);
};

/// `base(x)` keeps the old x under a name that no model can write; this is the name that users know it by.
std::string public_name(const std::string& name);

/// nullptr if the statement has no such option.
const Expr* option_of(const Statement& statement, std::string_view key);

/// The first name on the left of an `observe`.
const Expr* observed_name(const Expr& left);

/// The statement's value, bounds, condition, items and options.
std::vector<const Expr*> expressions_of(const Statement& statement);

}  // namespace epipipe::dsl
