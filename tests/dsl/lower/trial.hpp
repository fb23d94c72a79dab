// Trying a model text on a few days of data.
#pragma once

#include <epipipe/function.hpp>

#include "dsl/dsl.hpp"

namespace epipipe::test {

using Vector = std::vector<double>;
constexpr double gap = std::numeric_limits<double>::quiet_NaN();

/// A Monday, and the first day of the window.
constexpr Date monday = Date::from_civil(2021, 3, 1).value_or(Date{});

class Trial {
 public:
  Trial(std::string text, int days = 5, int horizon = 0);

  /// Row by row, if it has dimensions. `from` is the step of the first value.
  Trial& data(const std::string& name, Vector values, int from = 1, size_t elements = 1);
  Trial& constant(const std::string& name, Vector values);

  const Model& model();
  /// The model's own start, but for those that are given.
  Vector unknowns(const std::map<std::string, double>& given = {});
  /// By label; without noise if the key is 0.
  std::map<std::string, Vector> generate(const std::map<std::string, double>& given = {}, double key = 0);
  Vector operator[](const std::string& label) { return generate().at(label); }
  double log_density(const std::map<std::string, double>& given = {});
  /// The first error of checking, binding or building the views.
  Diagnostic fault();

  template <class View>
  const View& view(const std::string& name) {
    const ViewLookup found = model().view(name);
    if (found.view == nullptr) throw std::runtime_error(found.reason);
    return *static_cast<const View*>(found.view);
  }

  Bindings bindings;
  std::vector<std::string> variants;

 private:
  std::string text_;
  std::unique_ptr<Model> model_;
};

/// Each as near as the relative tolerance says; a gap matches a gap.
void check_near(const Vector& actual, const Vector& expected, double tolerance = 1e-12);

/// The gradient of the log density against central differences.
void check_gradient(Trial& trial, const std::map<std::string, double>& given = {}, double tolerance = 1e-6);

/// The first output of a function with one input.
Vector value_of(const epi_function* function, const Vector& input);

}  // namespace epipipe::test
