// The command `eval`: a model's density at one point.
#include <epipipe/function.hpp>
#include <nlohmann/json.hpp>

#include "core/fit/backend.hpp"
#include "core/fit/elements.hpp"
#include "core/fit/options.hpp"

namespace epipipe {
namespace {

using namespace fitting;
using Json = nlohmann::ordered_json;

Value to_value(const Json& json) {
  if (json.is_number()) return Value::of(json.get<double>());
  if (json.is_null()) return {};
  if (json.is_primitive()) return Value::of(json.is_string() ? json.get<std::string>() : json.dump());
  Value value{json.is_array() ? Kind::list : Kind::map};
  for (const auto& entry : json.items()) {
    if (json.is_object()) value.keys.push_back(entry.key());
    value.items.push_back(to_value(entry.value()));
  }
  return value;
}

Value parse_point(const std::string& file, const std::string& text) {
  constexpr int deepest = 32;
  const std::string help = R"(write one JSON object, as {"beta": 1.7, "sigma": [0.1, 0.2]})";
  const auto limit_depth = [&](int depth, Json::parse_event_t, const Json&) {
    if (depth <= deepest) return true;
    throw InputError(
        Diagnostic{.code = "bad-point", .headline = "the point is nested too deeply", .help = help, .place = {file}});
  };
  try {
    const Json json = Json::parse(text, limit_depth);
    if (json.is_object()) return to_value(json);
  } catch (const Json::parse_error& error) {
    const std::string_view before = std::string_view(text).substr(0, error.byte - 1);
    const auto line = static_cast<uint32_t>(std::ranges::count(before, '\n') + 1);
    const auto column = static_cast<uint32_t>(before.size() - before.rfind('\n'));
    throw InputError(Diagnostic{
        .code = "bad-point", .headline = "this is not JSON", .help = help, .place = {file, line, column, 1}});
  } catch (const Json::out_of_range&) {
    throw InputError(
        Diagnostic{.code = "bad-point", .headline = "a number is too large", .help = help, .place = {file}});
  }
  throw InputError(
      Diagnostic{.code = "bad-point", .headline = "the point names no unknowns", .help = help, .place = {file}});
}

std::vector<double> read_point(const FittedModel& fitted, const std::string& file, const std::string& text) {
  const Value values = parse_point(file, text);
  std::vector<double> point(fitted.model->unknowns().count, missing);
  try {
    assign_unknowns(*fitted.model, fitted.calendar(), values, {}, point);
  } catch (const InputError& error) {
    Diagnostic fault = error.diagnostics().front();
    fault.place = {file};
    throw InputError(fault);
  }
  return point;
}

void require_complete(const epi_unknowns& unknowns, const std::vector<double>& point, const std::string& file) {
  constexpr size_t most_listed = 12;
  std::vector<std::string> absent;
  for (size_t i = 0; i < unknowns.count && absent.size() <= most_listed; ++i) {
    if (std::isnan(point[i])) absent.emplace_back(absent.size() < most_listed ? unknowns.names[i] : "...");
  }
  if (absent.empty()) return;
  throw InputError(Diagnostic{.code = "incomplete-point",
                              .headline = "the point has no value for " + join(absent),
                              .help = "give every unknown; a list runs over levels or dates in their order",
                              .place = {file}});
}

/// The terms of a fit by least squares: minus half the sum of squares.
DensityValue residual_density(const epi_residuals_view& view, const std::vector<double>& point) {
  std::vector<double> residuals(view.residual_count);
  Caller(view.residuals)({point.data()}, {residuals.data()});
  const double cost = std::inner_product(residuals.begin(), residuals.end(), residuals.begin(), 0.0) / 2;
  DensityValue value{{{"residuals", true, -cost}}, std::vector<double>(point.size())};
  std::ranges::transform(residuals, residuals.begin(), std::negate{});
  Caller(derivative(view.residuals, EPI_REVERSE))({point.data(), residuals.data()}, {nullptr, value.gradient.data()});
  return value;
}

/// With the states integrated out. The gradient is that of the box coordinates, taken back to the parameters.
DensityValue marginal_density(const BackendModel& seen, const std::vector<double>& point) {
  const ViewLookup lookup = seen.view(EPI_VIEW_BOUNDED_DENSITY);
  if (lookup.view == nullptr) refuse("unsuited-backend", lookup.reason, "give the states too", "use");
  const auto& view = *static_cast<const epi_density_view*>(lookup.view);
  std::vector<double> coordinates(view.dimension);
  Caller(view.from_unknowns)({point.data()}, {coordinates.data()});
  std::array<double, EPI_DENSITY_TERMS> terms{};
  std::array<double, EPI_DENSITY_TERMS> weights{};
  weights[EPI_LOG_LIKELIHOOD] = weights[EPI_LOG_PRIOR] = 1;
  std::vector<double> slopes(view.dimension);
  Caller(derivative(view.log_density, EPI_REVERSE))({coordinates.data(), weights.data()},
                                                    {terms.data(), slopes.data()});
  DensityValue value{{{"prior", false, terms[EPI_LOG_PRIOR]}, {"likelihood", true, terms[EPI_LOG_LIKELIHOOD]}},
                     std::vector<double>(seen.unknowns().count)};
  Caller(derivative(view.from_unknowns, EPI_REVERSE))({point.data(), slopes.data()}, {nullptr, value.gradient.data()});
  return value;
}

Json describe(const DensityValue& value, const epi_unknowns& unknowns) {
  double likelihood = 0;
  double prior = 0;
  Json terms = Json::object();
  Json parts = Json::object();
  for (const DensityTerm& term : value.terms) {
    (term.is_likelihood ? likelihood : prior) += term.value;
    terms[term.name] = term.value + (terms.contains(term.name) ? terms[term.name].get<double>() : 0);
    for (const auto& [label, part] : term.parts) parts[label] = part;
  }
  Json gradient = Json::object();
  for (size_t i = 0; i < value.gradient.size(); ++i) gradient[unknowns.names[i]] = value.gradient[i];
  return {{"log_density", likelihood + prior}, {"log_likelihood", likelihood}, {"log_prior", prior}, {"terms", terms},
          {"terms_by_level", parts},           {"gradient", gradient}};
}

/// Every output, and the centre of every observed series, over lead, window and horizon.
Json outputs_at(const ModelJob& job, const FittedModel& fitted, const std::vector<double>& point) {
  const Posterior posterior{.estimate = point};
  const Paths paths(fitted, posterior, job.services);
  Json outputs = Json::object();
  for (const Variable& variable : fitted.variables()) {
    if (variable.role == Role::parameter) continue;
    const double* first = &paths.central()[variable.offset];
    outputs[variable.label()] = variable.steps == 0 ? Json(*first) : Json(std::vector(first, first + variable.steps));
  }
  return outputs;
}

std::string explanation(const Model& model, const std::vector<double>& point) {
  const auto* view = static_cast<const epi_density_view*>(model.view(EPI_VIEW_BOUNDED_DENSITY).view);
  return view != nullptr ? view->explain(view, point.data()) : "";
}

}  // namespace

std::string evaluate_model_job(const ModelJob& job, const std::string& point_file, const std::string& point_text) {
  std::vector<Diagnostic> notes;
  const FittedModel fitted = prepare(job, notes);
  const Model& model = *fitted.model;
  const std::vector<double> point = read_point(fitted, point_file, point_text);

  const auto states = std::span(point).subspan(model.unknowns().parameter_count);
  const bool filters = job.backend != nullptr && job.backend->marginalise != nullptr;
  const epi_component* via = job.via == nullptr && filters ? job.backend : job.via;
  if (!std::ranges::all_of(states, [](double value) { return std::isnan(value); })) via = nullptr;
  const BackendModel seen(job, fitted, via);
  require_complete(seen.unknowns(), point, point_file);

  const bool least_squares = job.backend != nullptr && needs_view(*job.backend, EPI_VIEW_RESIDUALS);
  const auto* residuals =
      least_squares ? static_cast<const epi_residuals_view*>(model.view(EPI_VIEW_RESIDUALS).view) : nullptr;
  const DensityValue value = via != nullptr         ? marginal_density(seen, point)
                             : residuals != nullptr ? residual_density(*residuals, point)
                                                    : model.evaluate(point);
  Json json = describe(value, model.unknowns());
  if (residuals != nullptr) json["objective"] = -value.terms.front().value;
  if (via == nullptr) json["outputs"] = outputs_at(job, fitted, point);
  if (via == nullptr && !std::isfinite(json["log_density"].get<double>())) json["fault"] = explanation(model, point);
  return json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
}

}  // namespace epipipe
