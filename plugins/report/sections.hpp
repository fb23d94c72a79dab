// The parts of the page. Each is empty if the run has nothing for it.
#pragma once

#include <functional>

#include "html.hpp"
#include "results.hpp"

namespace epipipe::report {

/// A run of thousands of jobs still makes a page that opens: so many places or jobs a step get charts.
inline constexpr size_t most_panels = 60;
/// Days of data drawn in front of a forecast, unless twice the forecast's length is more.
inline constexpr double days_of_history = 56;

/// What is expected for each place: sentences, a table and fan charts.
Html outlook_section(const Results& results);
Html scenario_section(const Results& results);
/// What the checks found in the data of the models, and what was repaired.
Html check_section(const Results& results);
/// Each model's fit, estimates, diagnostics and messages.
Html model_section(const Results& results);
/// A fold for each model, with its diagram, equations and back-ends.
Html model_descriptions(const Results& results);
/// The step is a model that `model_section` shows.
bool has_own_section(const Results& results, const Step& step);
/// Up to `most_panels` parts, each a heading and its content. The first is at hand, and many more share one fold.
/// A part without a heading is not folded.
Html folds(size_t count, bool open_first, const std::function<std::pair<Html, Html>(size_t index)>& part);

/// What a message is about: the data of a model, whether its results can be believed, or anything else.
enum class About { data, result, step };
/// What a step said about its data, or else all the rest; repeats are merged.
Html messages_of(const Results& results, const std::string& step, About subject = About::step);
/// The titles of the steps that have such a warning.
std::vector<std::string> steps_warning_of(const Results& results, About subject);
/// The page gets forwarded, and the folders of its author's machine are nobody's business.
std::string base_name(const std::string& path);
/// "cases.csv, line 7"; empty if either is unknown.
std::string place_text(const std::string& file, const std::string& line);

/// The whole document.
std::string render_page(const Results& results, const std::string& about);

}  // namespace epipipe::report
