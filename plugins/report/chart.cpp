#include "chart.hpp"

namespace epipipe::report {
namespace {

/// Finer than a screen can show. Whole numbers stay exact, for the tooltip.
std::string json_number(double value) {
  if (!std::isfinite(value)) return "null";
  if (std::abs(value) >= 1000 && std::abs(value) < 1e15) return number_text(std::round(value));
  std::array<char, 32> text{};
  return {text.data(), std::to_chars(text.begin(), text.end(), value, std::chars_format::general, 4).ptr};
}

std::string json_list(const std::vector<const Point*>& points, double Point::*field) {
  std::string list = "[";
  for (const Point* point : points) list.append(list.size() > 1 ? "," : "").append(json_number(point->*field));
  return list + "]";
}

std::string colour_index(Colour colour) { return std::to_string(static_cast<int>(colour)); }

}  // namespace

Colour nth_colour(size_t index) { return static_cast<Colour>(index % static_cast<size_t>(Colour::data)); }

void Chart::add(Layer layer, const Series& series, double Point::*field) {
  std::vector<const Point*> points;
  for (const Point& point : series.points) {
    if (std::isfinite(point.*field)) points.push_back(&point);
  }
  if (points.empty()) return;
  const double start = points.front()->day;
  const double end = points.back()->day;
  first_ = std::min(first_, start);
  last_ = std::max(last_, end);
  const bool daily = end - start + 1 == static_cast<double>(points.size());
  layer.numbers = daily ? R"("start":)" + json_number(start) : R"("x":)" + json_list(points, &Point::day);
  layer.numbers += R"(,"y":)" + json_list(points, field);
  if (layer.kind == std::string_view("fan") || layer.kind == std::string_view("scenario")) {
    layer.numbers += R"(,"bands":[)" +
                     join({json_list(points, &Point::q5), json_list(points, &Point::q25),
                           json_list(points, &Point::q75), json_list(points, &Point::q95)},
                          ",") +
                     "]";
  }
  layers_.push_back(std::move(layer));
}

void Chart::add_estimate(const std::string& label, const Series& series, Colour colour) {
  const bool spread =
      std::any_of(series.points.begin(), series.points.end(), [](const Point& p) { return p.q5 < p.q95; });
  add({spread ? "fan" : "line", label, colour, {}}, series, &Point::median);
}

void Chart::add_scenario(const std::string& label, const Series& series, Colour colour) {
  add({"scenario", label, colour, {}}, series, &Point::median);
}

void Chart::add_observations(const std::string& label, const Series& series, Colour colour) {
  add({"points", label, colour, {}}, series, &Point::observation);
}

void Chart::add_thresholds(const Results& results, const Series& series) {
  const auto add_rule = [&](const std::string& label, double value, Colour colour) {
    layers_.push_back({"rule", label, colour, R"("y":[)" + number_text(value) + "," + number_text(value) + "]"});
  };
  for (const Threshold& threshold : results.thresholds(series.name, series.keys)) {
    add_rule(threshold.label + " (" + rounded(threshold.value) + ")", threshold.value, Colour::danger);
  }
  if (is_reproduction_number(series)) {
    add_rule("Above 1, infections grow", 1, Colour::reference);
    zoom();
  }
}

Html Chart::figure(const std::string& title, const Html& remark, const Html& below) const {
  if (first_ > last_) return {};
  std::vector<std::string> layers;
  Html legend;
  for (const Layer& layer : layers_) {
    const std::string colour = colour_index(layer.colour);
    layers.push_back(R"({"kind":")" + std::string(layer.kind) + R"(","colour":)" + colour + "," + layer.numbers + "}");
    legend += element("li", layer.label, {{"class", layer.kind}, {"style", "--colour:var(--colour-" + colour + ")"}});
  }
  std::string spec = R"({"from":)" + json_number(first_) + R"(,"to":)" + json_number(std::max(last_, first_ + 1));
  if (dated_) spec += R"(,"dated":true)";
  if (from_zero_) spec += R"(,"zero":true)";
  if (!std::isnan(origin_)) spec += R"(,"origin":)" + json_number(origin_);
  spec += R"(,"layers":[)" + join(layers, ",") + "]}";
  const Html canvas = element("canvas", {}, {{"role", "img"}, {"aria-label", title}, {"data-chart", spec}});
  return element("figure", element("figcaption", title + element_if("small", remark)) + element("div.plot", canvas) +
                               element("ul.legend", legend) + below);
}

Html reliability_flag(const Results& results, const Step& step, const Keys& keys) {
  const Trouble* trouble = results.trouble_behind(step, keys);
  if (trouble == nullptr) return {};
  return element("small.flag", "Not reliable: “" + trouble->step->title + "” " + status_text(trouble->status));
}

}  // namespace epipipe::report
