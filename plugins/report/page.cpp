#include "sections.hpp"

namespace epipipe::report {

/// page/page.html with its style and scripts, made by embed.cmake.
const char* page_template();

namespace {

Html alerts(const Results& results) {
  Html boxes;
  if (results.run_text("simulated") == "1") {
    boxes += element("p.alert.warning", element("b", "Simulated data.") +
                                            " This report was made from a simulated sample. It says nothing about "
                                            "any real epidemic.");
  }
  if (const auto steps = steps_warning_of(results, About::data); !steps.empty()) {
    boxes += element("p.alert.warning", element("b", "Some data looks wrong,") + " in " + listed(steps) +
                                            ". It was fitted as it is: see " +
                                            element("a", "the checks", {{"href", "#checks"}}) + ".");
  }
  if (const auto steps = steps_warning_of(results, About::result); !steps.empty()) {
    boxes +=
        element("p.alert.error",
                element("b", "Some results are doubtful.") + " In " + listed(steps) +
                    " the model misses its data, or a compartment falls below zero. The step's warnings say where.");
  }
  std::map<std::pair<const Step*, std::string>, std::vector<std::string>> jobs;
  for (const Trouble& trouble : results.troubles()) {
    jobs[{trouble.step, trouble.status}].push_back(results.label(trouble.keys));
  }
  Html items;
  for (const auto& [which, places] : jobs) {
    items += element("li", "“" + which.first->title + "” " + status_text(which.second) +
                               (places.front().empty() ? "" : " for " + listed(places)) + ".");
  }
  if (items.empty()) return boxes;
  return boxes + element("div.alert.error", element("b", "Some results are missing or not reliable.") +
                                                " Figures that rest on these jobs are marked." + element("ul", items));
}

/// When the data ends, when the page was made, and how many warnings there were.
std::string dateline(const Results& results) {
  double last = missing;
  for (const Step& step : results.steps()) {
    const Column* origins = step.hidden ? nullptr : results.table(step.name, "fit").find("origin_date");
    if (origins == nullptr || origins->kind != Kind::date || step.use == "simulate") continue;
    for (const double day : origins->values) last = std::fmax(last, day);
  }
  std::vector<std::string> parts;
  if (!std::isnan(last)) parts.push_back("Data to " + day_text(last, true) + ".");
  if (const auto made = Date::from_iso(results.run_text("started").substr(0, 10))) {
    parts.push_back("Made on " + day_text(made->days, true) + ".");
  }
  const Table& messages = results.table("", "messages");
  size_t warnings = 0;
  for (size_t row = 0; row < messages.rows(); ++row) warnings += text_at(messages, "level", row) == "warning" ? 1 : 0;
  if (warnings > 0) {
    parts.push_back(std::to_string(warnings) + (warnings == 1 ? " warning is" : " warnings are") + " listed below.");
  }
  return join(parts, " ");
}

/// The tables of leading steps that are neither models nor forecasts, such as scores or a comparison.
Html table_section(const Results& results) {
  Html section;
  for (const Step& step : results.steps()) {
    if (!step.leads || step.is_model || !results.series(step, "forecast").empty()) continue;
    const Table& table = results.table(step.name, "table");
    const std::vector<std::string> names = table.names();
    std::vector<Html> header;
    header.reserve(names.size());
    for (const std::string& name : names) header.emplace_back(results.label(name));
    std::vector<std::vector<Html>> rows(table.rows());
    for (const std::string& name : names) {
      const Column& column = table.require(name);
      for (size_t row = 0; row < rows.size(); ++row) {
        const std::string text = column.kind == Kind::number ? figure(column.values[row]) : column.text(row);
        rows[row].emplace_back(results.level_label(name, column.text(row)).value_or(text));
      }
    }
    section += element("h3", step.title) + element_if("p", step.about) + grid(header, rows);
  }
  return section;
}

std::string origin_text(const std::string& origin) {
  if (origin == "sample") return "simulated sample";
  if (origin == "bundled") return "comes with the pipeline";
  return origin == "absent" ? "optional, and absent" : "supplied data";
}

Html source_table(const Results& results) {
  constexpr size_t hash_digits = 12;
  const Table& sources = results.table("", "sources");
  std::vector<std::vector<Html>> rows;
  for (const std::vector<size_t>& same : group_rows(sources, {"file", "sha256"})) {
    const auto text = [&](const char* column) { return text_at(sources, column, same.front()); };
    const bool simulated = text("origin") == "sample";
    const Html credit = text("credit") + element_if("small", element_if("code", text("url")));
    rows.push_back({base_name(text("file")), origin_text(text("origin")),
                    simulated && !credit.empty() ? "Stands in for: " + credit : credit,
                    element_if("code", text("sha256").substr(0, hash_digits))});
  }
  return grid({"File", "Kind", "Source", "SHA-256 begins"}, rows);
}

Html step_table(const Results& results) {
  const Table& steps = results.table("", "steps");
  std::vector<std::vector<Html>> rows;
  for (size_t row = 0; row < steps.rows(); ++row) {
    const Step& step = results.steps()[row];
    rows.push_back({step.name + element_if("small", step.title == step.name ? "" : step.title),
                    step.use + element_if("small", step.model), join(step.needs), figure(number_at(steps, "jobs", row)),
                    step.status == "ok" ? Html("done") : element("span.flag", status_text(step.status))});
  }
  return grid({"Step", "Method", "Reads", "Jobs", "Status"}, rows);
}

Html data_section(const Results& results) {
  Html section = source_table(results);
  for (const Step& step : results.steps()) {
    if (has_own_section(results, step)) continue;
    const Html messages = messages_of(results, step.name);
    if (!messages.empty()) section += element("h4", step.title) + messages;
  }
  section += messages_of(results, "") + folded("All steps of the pipeline", step_table(results), false);
  const Table& params = results.table("", "params");
  std::vector<std::string> settings{"seed " + results.run_text("seed")};
  for (size_t row = 0; row < params.rows(); ++row) {
    settings.push_back(text_at(params, "name", row) + " = " + text_at(params, "value", row));
  }
  return section + element("p.note", "Made by epipipe " + results.run_text("version") + " from " +
                                         base_name(results.run_text("pipeline")) + " with " + join(settings) +
                                         ". Charts by Chart.js (MIT licence).");
}

}  // namespace

Html folds(size_t count, bool open_first, const std::function<std::pair<Html, Html>(size_t index)>& part) {
  constexpr size_t most_at_hand = 4;
  Html at_hand;
  Html others;
  for (size_t i = 0; i < std::min(count, most_panels); ++i) {
    const auto [heading, content] = part(i);
    (i == 0 || count <= most_at_hand ? at_hand : others) +=
        heading.empty() ? content : folded(heading, content, i == 0 && open_first);
  }
  return at_hand +
         folded("The other " + std::to_string(count - 1), others + left_out(most_panels, count, "parts"), false);
}

std::string render_page(const Results& results, const std::string& about) {
  struct Section {
    const char* id;
    const char* heading;
    Html content;
  };
  const std::array<Section, 6> sections{{{"outlook", "What is expected", outlook_section(results)},
                                         {"tables", "Results", table_section(results)},
                                         {"scenarios", "Scenarios", scenario_section(results)},
                                         {"checks", "Checks and repairs of the data", check_section(results)},
                                         {"models", "The models and their fit", model_section(results)},
                                         {"data", "Where the data came from", data_section(results)}}};
  Html links;
  Html content;
  for (const Section& section : sections) {
    if (section.content.empty()) continue;
    links += element("a", section.heading, {{"href", std::string("#") + section.id}});
    content += element("section", element("h2", section.heading) + section.content, {{"id", section.id}});
  }
  const std::string title = results.run_text("title");
  const Html header = element("h1", title) + element_if("p.note", dateline(results)) + alerts(results) +
                      element_if("p", about.empty() ? results.run_text("about") : about) + element("nav", links);

  // The later slot is filled first, so that no inserted text is ever searched.
  std::string page = page_template();
  const auto fill = [&](std::string_view slot, const Html& html) {
    page.replace(page.find(slot), slot.size(), html.markup());
  };
  fill("<!--body-->", element("header", header) + content);
  fill("<!--title-->", title + (results.run_text("simulated") == "1" ? " (simulated data)" : ""));
  return page;
}

}  // namespace epipipe::report
