// Laying the rows of tables out as the array of one input.
#pragma once

#include "core/fit/fitted_model.hpp"
#include "core/fit/sources.hpp"

namespace epipipe::fitting {

/// An input with the levels of its dimensions.
struct InputShape {
  const InputSpec& input;
  Calendar calendar;
  std::vector<std::vector<std::string>> levels{};
  std::vector<std::string> targets{};  ///< of a map: the levels that its values name

  size_t elements() const;
  /// As "cases[old]".
  std::string label(const InputValues& values, size_t index) const;
  /// As "cases[old] on 2021-01-05".
  std::string describe(const InputValues& values, size_t index) const;
  /// The number that stands for a cell; empty if it is neither a number, a date nor a level of a map.
  std::optional<double> number(const Value& cell) const;
  /// What is wrong with a cell that has no number, and the likely fix.
  std::pair<std::string, std::string> objection(const Value& cell) const;
};

inline Date date_at(const InputValues& series, size_t index) {
  return series.first + static_cast<int>(index % series.days);
}

/// Each entry takes the first value that is not missing. `duplicates` is the policy for rows that share an entry, or
/// empty. Throws InputError for rows that cannot be placed.
InputValues read_values(const ModelSpec& spec, const InputShape& shape, const std::vector<Reading>& readings,
                        const std::string& duplicates, std::vector<Repair>& repairs);

}  // namespace epipipe::fitting
