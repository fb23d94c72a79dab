// Each model's diagram, equations and back-ends, as the run's table `models` has them.
#include <sstream>

#include "sections.hpp"

namespace epipipe::report {
namespace {

Html passage(const Table& models, size_t row) {
  const auto text = [&](const char* column) { return text_at(models, column, row); };
  Html diagram = element_if("div.diagram", Html::drawn(text("svg")));
  if (text("text").empty()) return diagram;
  Html lines;
  std::istringstream stream(text("text"));
  for (std::string line; std::getline(stream, line);) lines += element("div", line);
  const Html formulas = element("div.formulas", lines);
  return element("h4", text("heading")) + (diagram.empty() ? formulas : diagram + folded("In words", formulas, false)) +
         element_if("p.note", text("remark"));
}

}  // namespace

Html model_descriptions(const Results& results) {
  const Table& models = results.table("", "models");
  if (models.rows() == 0) return {};
  Html all;
  for (const std::vector<size_t>& rows : group_rows(models, {"model", "steps"})) {
    Html content = element("p.note", "Run by: " + text_at(models, "steps", rows.front()) +
                                         ". A step's settings can replace the constants that are shown here.");
    for (const size_t row : rows) content += passage(models, row);
    all += folded(text_at(models, "model", rows.front()), content, false);
  }
  return element("section", element("h3", "Diagrams and equations") + all);
}

}  // namespace epipipe::report
