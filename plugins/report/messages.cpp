#include "sections.hpp"

namespace epipipe::report {
namespace {

/// "location=1, origin=2021-11-01" with the labels of its levels, if it names exactly the step's keys.
std::string job_label(const Results& results, const std::string& step, const std::string& job) {
  const Step* found = results.find_step(step);
  if (found == nullptr || found->keys.empty()) return job;
  Keys keys;
  std::string rest = ", " + job;
  for (auto key = found->keys.rbegin(); key != found->keys.rend(); ++key) {
    const std::string mark = ", " + *key + "=";
    const size_t at = rest.rfind(mark);
    if (at == std::string::npos || at + mark.size() == rest.size()) return job;
    keys.emplace(keys.begin(), *key, rest.substr(at + mark.size()));
    rest.resize(at);
  }
  return results.label(keys);
}

/// What a message puts between backticks is set as code.
Html with_code(std::string text) {
  Html markup;
  for (size_t open = 0, close = 0;
       (open = text.find('`')) != std::string::npos && (close = text.find('`', open + 1)) != std::string::npos;) {
    markup += text.substr(0, open) + element("code", text.substr(open + 1, close - open - 1));
    text.erase(0, close + 1);
  }
  return markup + text;
}

About subject_of(const std::string& code) {
  static const std::set<std::string> on_data{"data-gap",       "negative-count", "cumulative-counts", "weekly-totals",
                                             "reporting-dump", "data-repaired",  "negative-repaired", "stale-data"};
  if (on_data.contains(code)) return About::data;
  return code == "poor-fit" || code == "negative-compartment" ? About::result : About::step;
}

}  // namespace

std::string base_name(const std::string& path) { return path.substr(path.find_last_of('/') + 1); }

std::string place_text(const std::string& file, const std::string& line) {
  return file.empty() || line.empty() ? "" : base_name(file) + ", line " + line;
}

std::vector<std::string> steps_warning_of(const Results& results, About subject) {
  const Table& messages = results.table("", "messages");
  std::vector<std::string> titles;
  for (const std::vector<size_t>& rows : group_rows(messages, {"step", "level", "code"})) {
    const auto text = [&](const char* column) { return text_at(messages, column, rows.front()); };
    const Step* step = results.find_step(text("step"));
    if (step == nullptr || text("level") != "warning" || subject_of(text("code")) != subject) continue;
    const std::string title = "“" + step->title + "”";
    if (std::find(titles.begin(), titles.end(), title) == titles.end()) titles.push_back(title);
  }
  return titles;
}

Html messages_of(const Results& results, const std::string& step, About subject) {
  constexpr size_t most_messages = 30;
  const Table& messages = results.table("", "messages");
  std::vector<std::vector<size_t>> groups = group_rows(messages, {"step", "level", "headline", "help"});
  std::erase_if(groups, [&](const auto& rows) {
    const bool on_data = subject_of(text_at(messages, "code", rows.front())) == About::data;
    return text_at(messages, "step", rows.front()) != step || on_data != (subject == About::data);
  });
  Html items;
  size_t count = 0;
  std::string last_help;
  for (const std::string level : {"error", "warning", "note"}) {
    for (const std::vector<size_t>& rows : groups) {
      const auto text = [&](const char* column) { return text_at(messages, column, rows.front()); };
      if (text("level") != level || ++count > most_messages) continue;
      std::vector<std::string> jobs;
      jobs.reserve(rows.size());
      for (const size_t row : rows) jobs.push_back(job_label(results, step, text_at(messages, "job", row)));
      std::erase(jobs, "");
      const std::string place = place_text(text("file"), text("line"));
      const Html help = with_code(text("help")) + (text("code").empty() ? "" : " [" + text("code") + "]");
      items +=
          element("li",
                  element("b", level + (jobs.empty() ? "" : " for " + listed(jobs, 4)) + ": ") +
                      with_code(text("headline")) + (place.empty() ? "" : " (" + place + ")") +
                      (std::exchange(last_help, help.markup()) == help.markup() ? Html() : element_if("small", help)),
                  {{"class", level}});
    }
  }
  return element_if("ul.messages", items) + left_out(most_messages, count, "messages");
}

}  // namespace epipipe::report
