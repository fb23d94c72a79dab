// A figure: its caption and legend as markup, and its numbers for page/charts.js to draw.
#pragma once

#include "html.hpp"
#include "results.hpp"

namespace epipipe::report {

/// An index into the colours of page.css. Those below `data` tell series apart.
enum class Colour { model = 0, data = 5, danger = 6, reference = 7 };
Colour nth_colour(size_t index);

class Chart {
 public:
  /// It takes from the series whether days are dates, and the origin after which it is shaded.
  explicit Chart(const Series& axis) : dated_(axis.dated), origin_(axis.origin) {}

  /// Medians with their 50% and 90% ranges, or a line if there are no ranges.
  void add_estimate(const std::string& label, const Series& series, Colour colour = Colour::model);
  /// The same, but dashed and with the 90% range alone, so that what lies beneath it still shows.
  void add_scenario(const std::string& label, const Series& series, Colour colour);
  void add_observations(const std::string& label, const Series& series, Colour colour = Colour::data);
  /// The thresholds set for a series, and the line at 1 for a reproduction number.
  void add_thresholds(const Results& results, const Series& series);
  /// Lets the vertical axis leave out zero.
  void zoom() { from_zero_ = false; }

  /// Nothing if there is nothing to draw.
  Html figure(const std::string& title, const Html& remark = {}, const Html& below = {}) const;

 private:
  struct Layer {
    const char* kind;
    std::string label;
    Colour colour;
    std::string numbers;  ///< members of a JSON object
  };
  /// Adds a layer of the points that have this field, with their ranges if it is a fan or a scenario.
  void add(Layer layer, const Series& series, double Point::*field);

  bool dated_;
  double origin_;
  bool from_zero_ = true;
  double first_ = HUGE_VAL, last_ = -HUGE_VAL;
  std::vector<Layer> layers_;
};

/// A plain warning if the results for these keys rest on a job that went wrong.
Html reliability_flag(const Results& results, const Step& step, const Keys& keys);

}  // namespace epipipe::report
