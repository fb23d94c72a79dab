// What the language offers to the rest of the program.
#pragma once

#include <epipipe/table.hpp>

#include "core/model/model.hpp"
#include "core/show/description.hpp"

namespace epipipe::dsl {

/// The `Compiler` for `.epi` files. `text` is UTF-8 with "\n" line ends.
std::shared_ptr<const ModelSource> compile(const std::string& file, const std::string& text,
                                           const std::vector<std::string>& variants);

/// The `Describer` for `.epi` files.
Description describe(const std::string& file, const std::string& text, const std::vector<std::string>& variants);

/// Evaluates an expression on each row, with the columns as names. Throws InputError, whose places are
/// columns within the expression and have no file.
Column evaluate_rows(const std::string& expression, const Table& table);

}  // namespace epipipe::dsl
