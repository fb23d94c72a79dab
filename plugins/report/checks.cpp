#include "sections.hpp"

namespace epipipe::report {
namespace {

/// The changes that a step has made to its data, the largest first.
Html repair_table(const Results& results, const Step& step) {
  const Table& repairs = results.table(step.name, "repairs");
  const Column* dates = repairs.find("date");
  const auto change = [&](size_t row) {
    return std::abs(std::fmax(number_at(repairs, "before", row), 0) - std::fmax(number_at(repairs, "after", row), 0));
  };
  std::vector<std::pair<double, size_t>> order;
  for (size_t row = 0; row < repairs.rows(); ++row) order.emplace_back(-change(row), row);
  std::sort(order.begin(), order.end());
  std::vector<std::vector<Html>> rows;
  for (const auto& entry : order) {
    const size_t row = entry.second;
    const auto text = [&](const char* column) { return text_at(repairs, column, row); };
    const auto value = [&](const char* column) {
      return text(column).empty() ? "missing" : figure(number_at(repairs, column, row));
    };
    rows.push_back({results.label(keys_at(repairs, step.keys, row)), text("variable"),
                    day_text(dates->values[row], dates->kind == Kind::date), value("before"), value("after"),
                    text("option") + " = " + text("policy"), place_text(text("file"), text("line"))});
  }
  return folded("Values changed: " + figure(static_cast<double>(rows.size())),
                grid({"", "Series", "Date", "From", "To", "Asked for by", "Read from"}, rows), false);
}

}  // namespace

Html check_section(const Results& results) {
  Html section;
  for (const Step& step : results.steps()) {
    const Html content = messages_of(results, step.name, About::data) + repair_table(results, step);
    if (!content.empty()) section += element("h3", step.title) + content;
  }
  return section;
}

}  // namespace epipipe::report
