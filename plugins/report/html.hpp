// Markup in which text cannot be mistaken for tags, and numbers and dates as readers expect them.
#pragma once

#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace epipipe::report {

/// Text converts to this by being escaped; only `element` and `drawn` make tags.
class Html {
 public:
  using Attributes = std::vector<std::pair<const char*, std::string>>;

  Html() = default;
  Html(const std::string& text);  // NOLINT(google-explicit-constructor): escaping is the safe default
  Html(const char* text);         // NOLINT(google-explicit-constructor)

  /// A picture that the program has drawn, and in which it has escaped all text.
  static Html drawn(std::string svg);

  const std::string& markup() const { return markup_; }
  bool empty() const { return markup_.empty(); }
  Html& operator+=(const Html& more);

  friend Html element(std::string_view tag, const Html& content, const Attributes& attributes);

 private:
  std::string markup_;
};

Html operator+(Html first, const Html& second);

/// `tag` is written by the program, and may carry classes as in CSS: "p.alert.error".
Html element(std::string_view tag, const Html& content, const Html::Attributes& attributes = {});
/// Nothing if there is no content.
Html element_if(std::string_view tag, const Html& content);
Html folded(const Html& summary, const Html& content, bool open);

/// The first cell of each row heads it. Columns with no content are left out, and very many rows are cut short.
Html grid(const std::vector<Html>& header, const std::vector<std::vector<Html>>& rows,
          std::string_view wrapper = "div.scroll");
/// Says that `total - shown` things were left out, if any were.
Html left_out(size_t shown, size_t total, const std::string& things);

/// To so many significant digits, with commas between thousands; empty for NaN.
std::string rounded(double value, int digits = 3);
/// Whole numbers in full, others to four digits.
std::string figure(double value);
/// "10 to 20", or nothing if an end is unknown or the ends are equal.
std::string range(double low, double high);
/// "22 Nov 2021", or "day 12" where the data has no dates.
std::string day_text(double day, bool dated);
/// "a, b and c", or beyond `most` items "a, b and 7 more".
std::string listed(std::vector<std::string> items, size_t most = 12);

}  // namespace epipipe::report
