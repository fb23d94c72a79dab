// Numbers as text and back, and the wording that messages share.
#pragma once

#include <algorithm>
#include <array>
#include <cctype>
#include <charconv>
#include <cmath>
#include <numeric>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace epipipe {

/// The shortest text that reads back as the same number; whole numbers have no exponent.
inline std::string number_text(double value) {
  std::array<char, 32> text{};
  char* const end = text.data() + text.size();
  const bool whole = std::abs(value) < 1e15 && value == std::trunc(value);
  return {text.data(), whole ? std::to_chars(text.data(), end, static_cast<long long>(value)).ptr
                             : std::to_chars(text.data(), end, value).ptr};
}

/// The finite number that the whole text spells, with a decimal point.
inline std::optional<double> parse_number(std::string_view text) {
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc{} || end != text.data() + text.size() || !std::isfinite(value)) return std::nullopt;
  return value;
}

inline std::string join(const std::vector<std::string>& parts, std::string_view separator = ", ") {
  std::string joined;
  for (size_t i = 0; i < parts.size(); ++i) joined.append(i > 0 ? separator : "").append(parts[i]);
  return joined;
}

/// Edits needed to turn one name into the other, ignoring case; swapping neighbours counts once.
inline size_t edit_distance(std::string_view a, std::string_view b) {
  const auto same = [](unsigned char x, unsigned char y) { return std::tolower(x) == std::tolower(y); };
  std::vector<size_t> older(b.size() + 1);
  std::vector<size_t> previous(b.size() + 1);
  std::vector<size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), size_t{0});
  for (size_t i = 1; i <= a.size(); ++i) {
    older.swap(previous);
    previous.swap(row);
    row[0] = i;
    for (size_t j = 1; j <= b.size(); ++j) {
      row[j] = std::min({previous[j] + 1, row[j - 1] + 1, previous[j - 1] + (same(a[i - 1], b[j - 1]) ? 0 : 1)});
      if (i > 1 && j > 1 && same(a[i - 1], b[j - 2]) && same(a[i - 2], b[j - 1])) {
        row[j] = std::min(row[j], older[j - 2] + 1);
      }
    }
  }
  return row.back();
}

/// The candidate that `name` is likely a misspelling of.
inline std::optional<std::string> nearest_name(std::string_view name, const std::vector<std::string>& candidates) {
  std::optional<std::string> best;
  size_t least = std::max<size_t>(name.size() / 3, name.size() > 1 ? 1 : 0) + 1;
  for (const std::string& candidate : candidates) {
    const size_t distance = edit_distance(name, candidate);
    if (distance < least) {
      least = distance;
      best = candidate;
    }
  }
  return best;
}

/// A help line for an unknown name: the near one, or else the ones there are (`plural` says of what).
inline std::string suggest(std::string_view name, std::vector<std::string> candidates, std::string_view plural) {
  constexpr size_t most_listed = 24;
  if (const auto near = nearest_name(name, candidates)) return "did you mean `" + *near + "`?";
  if (candidates.empty()) return "there are no " + std::string(plural);
  if (candidates.size() > most_listed) {
    candidates.resize(most_listed);
    candidates.emplace_back("...");
  }
  return "the " + std::string(plural) + " are: " + join(candidates);
}

}  // namespace epipipe
