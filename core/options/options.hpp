// Checking what a step was given against a table of options.
#pragma once

#include <epipipe/diagnostic.hpp>
#include <epipipe/value.hpp>
#include <span>

namespace epipipe {

constexpr epi_option make_option(const char* name, int32_t type, const char* fallback, const char* help,
                                 bool required = false) {
  return {sizeof(epi_option), name, type, fallback, help, nullptr, required ? 1 : 0};
}

/// "14 days" or "2 weeks", in days.
std::optional<double> parse_duration(std::string_view text);

/// What an option takes, as "a whole number".
std::string describe_type(const epi_option& option);

class OptionTable {
 public:
  /// `owner` is how messages name what has these options, as "`csv`".
  explicit OptionTable(std::string owner = {}) : owner_(std::move(owner)) {}

  /// Replaces an earlier option of the same name. Throws std::invalid_argument if its default does not suit it.
  void add(const epi_option& option);
  void add(std::span<const epi_option> options);
  void add(const epi_component& component);

  const std::vector<epi_option>& options() const { return options_; }
  bool has(std::string_view name) const { return std::ranges::count(defaults_.keys, name) > 0; }

  /// The options in the types that the table promises, with defaults for those not given. Faults are appended,
  /// each naming its option.
  Value validate(const Value& given, std::vector<Diagnostic>& faults) const;

 private:
  std::string owner_;
  std::vector<epi_option> options_;
  Value defaults_{Kind::map};
};

}  // namespace epipipe
