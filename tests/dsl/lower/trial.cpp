#include "tests/dsl/lower/trial.hpp"

#include <catch2/catch.hpp>

namespace epipipe::test {
namespace {

double total_of(const DensityValue& density) {
  double total = 0;
  for (const DensityTerm& term : density.terms) total += term.value;
  return total;
}

}  // namespace

Trial::Trial(std::string text, int days, int horizon)
    : bindings{{{monday, monday + (days - 1)}}, horizon}, text_(std::move(text)) {}

Trial& Trial::data(const std::string& name, Vector values, int from, size_t elements) {
  bindings.inputs[name] = {monday + (from - 1), values.size() / elements, values};
  return *this;
}

Trial& Trial::constant(const std::string& name, Vector values) {
  bindings.inputs[name] = {.values = std::move(values)};
  return *this;
}

const Model& Trial::model() {
  if (model_ == nullptr) model_ = dsl::compile("trial.epi", text_, variants)->bind(bindings);
  return *model_;
}

Vector Trial::unknowns(const std::map<std::string, double>& given) {
  const epi_unknowns& all = model().unknowns();
  Vector values(all.count, gap);
  for (const auto& [name, value] : given)
    values.at(static_cast<size_t>(std::find(all.names, all.names + all.count, name) - all.names)) = value;
  model().complete_start(values);
  return values;
}

std::map<std::string, Vector> Trial::generate(const std::map<std::string, double>& given, double key) {
  const Generation& generation = model().generation();
  Vector values(generation.size);
  Caller(generation.function)({unknowns(given).data(), &key, nullptr}, {values.data()});
  std::map<std::string, Vector> results;
  for (const Variable& variable : generation.variables) {
    const std::span own = std::span(values).subspan(variable.offset, variable.size());
    results[variable.label()].assign(own.begin(), own.end());
  }
  return results;
}

double Trial::log_density(const std::map<std::string, double>& given) {
  return total_of(model().evaluate(unknowns(given)));
}

Diagnostic Trial::fault() {
  try {
    model().view(EPI_VIEW_DENSITY);
    model().generation();
  } catch (const InputError& error) {
    return error.diagnostics().at(0);
  }
  return {};
}

void check_near(const Vector& actual, const Vector& expected, double tolerance) {
  CAPTURE(actual, expected);
  REQUIRE(actual.size() == expected.size());
  const auto is_near = [tolerance](double a, double b) {
    return std::isnan(b) ? std::isnan(a) : std::abs(a - b) <= tolerance * (1 + std::abs(b));
  };
  CHECK(std::ranges::equal(actual, expected, is_near));
}

void check_gradient(Trial& trial, const std::map<std::string, double>& given, double tolerance) {
  const Vector point = trial.unknowns(given);
  Vector differences;
  for (size_t i = 0; i < point.size(); ++i) {
    const auto at = [&](double shift) {
      Vector moved = point;
      moved[i] += shift;
      return total_of(trial.model().evaluate(moved));
    };
    differences.push_back((at(1e-5) - at(-1e-5)) / 2e-5);
  }
  check_near(trial.model().evaluate(point).gradient, differences, tolerance);
}

Vector value_of(const epi_function* function, const Vector& input) {
  Vector output(function->output_sizes[0]);
  std::vector<double*> outputs(function->output_count);
  outputs[0] = output.data();
  void* const workspace = function->open(function);
  function->call(function, workspace, std::array{input.data()}.data(), outputs.data());
  function->close(function, workspace);
  return output;
}

}  // namespace epipipe::test
