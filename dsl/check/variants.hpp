// Applying variants to the statements of a model.
#pragma once

#include <set>

#include "dsl/check/checked.hpp"

namespace epipipe::dsl {

/// Fills `model.statements` and `model.variants`. Each `output x = e` becomes a definition and an `output x`, and
/// unknowns that the variants leave unread are dropped, with a note.
void apply_variants(CheckedModel& model, std::vector<Statement> parsed, const std::vector<std::string>& applied);

/// The names that stand in an expression, but not the index variables that it binds.
std::vector<std::string> names_in(const Expr& expr);
/// The names that these read, directly or through other statements.
std::set<std::string> names_reached(const std::vector<Statement>& statements, std::vector<std::string> roots);
/// Likewise from the observations, flows and outputs.
std::set<std::string> names_read(const std::vector<Statement>& statements);

/// Whether a statement of this kind gives its name a meaning.
bool declares(Statement::Kind kind);

}  // namespace epipipe::dsl
