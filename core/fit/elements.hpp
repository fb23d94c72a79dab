// Giving values to the elements of arrays by name, as `set`, `starts` and the points of `eval` do.
#pragma once

#include <epipipe/value.hpp>
#include <functional>

#include "core/fit/windows.hpp"
#include "core/model/model.hpp"

namespace epipipe::fitting {

/// One number of an array: its level in each dimension and then, in a series, its date.
using Path = std::vector<std::string>;

/// "sigma" for "sigma[late]".
std::string without_levels(const std::string& label);
/// {"late"} for "sigma[late]".
Path levels_in(const std::string& label);

/// The key column of each dimension. One that repeats is numbered: age, age_2.
std::vector<std::string> key_names(const std::vector<std::string>& dimensions);

/// Every combination of levels, in row-major order.
std::vector<Path> all_paths(const std::vector<std::vector<std::string>>& levels);

std::string label_of(const std::string& name, const Path& path);

/// Distributes `value` over the elements that `label` selects. A single value goes to all of them, a list goes along
/// the next dimension in order, and a map goes by level. Throws InputError, blaming `option`.
void distribute(const std::string& label, const Value& value, const std::vector<Path>& elements,
                const std::string& option, const std::function<void(size_t element, const Value& value)>& assign);

/// Writes what a map of names gives into a vector of the model's unknowns, and leaves the others as they are.
void assign_unknowns(const Model& model, const Calendar& calendar, const Value& values, const std::string& option,
                     std::vector<double>& unknowns);

}  // namespace epipipe::fitting
