// One model step, run through the program, with its results at hand.
#pragma once

#include <epipipe/text.hpp>
#include <sstream>

#include "files.hpp"
#include "program.hpp"

namespace epipipe::test {

class Fitted {
 public:
  /// `options` are the lines of the step `fit`, and may go on to declare other steps. `data` is the text of a CSV file,
  /// which that step then reads.
  Fitted(const std::string& model, const std::string& options, const std::string& data = {},
         const std::vector<std::string>& arguments = {}) {
    folder_.write("model.epi", model);
    std::string pipeline;
    if (!data.empty()) {
      folder_.write("data.csv", data);
      pipeline = "[steps.data]\nuse = 'csv'\nfile = 'data.csv'\n";
    }
    pipeline += "[steps.fit]\nmodel = 'model.epi'\n" + std::string(data.empty() ? "" : "data = 'data'\n") + options;
    std::vector<std::string> command{"run", folder_.write("pipeline.toml", pipeline), "--out", folder_.path("out")};
    command.insert(command.end(), arguments.begin(), arguments.end());
    outcome_ = run_epipipe(command);
  }

  int status() const { return outcome_.status; }
  const std::string& messages() const { return outcome_.err; }
  bool says(const std::string& words) const { return outcome_.err.find(words) != std::string::npos; }

  Csv table(const std::string& name, const std::string& step = "fit") const {
    return read_csv(folder_.path("out/" + step + "/" + name + ".csv"));
  }
  /// The draws of the first chain, without the comment lines of their layout.
  Csv draws() const {
    std::istringstream lines(read_file(folder_.path("out/fit/draws/chain_1.csv")));
    std::string text;
    for (std::string line; std::getline(lines, line);) text += line.starts_with('#') ? "" : line + "\n";
    return read_csv(folder_.write("draws.csv", text));
  }
  /// A cell of fit.csv.
  std::string cell(const std::string& column) const { return table("fit").rows.at(0).at(column); }
  double statistic(const std::string& column) const { return table("fit").number(column); }
  /// A cell of summary.csv.
  double summary(const std::string& variable, const std::string& column) const {
    return table("summary").where({{"variable", variable}}).number(column);
  }

 private:
  Scratch folder_;
  Outcome outcome_;
};

/// "[1, 2.5]", for a model or a pipeline.
inline std::string list_text(const std::vector<double>& values) {
  std::vector<std::string> texts;
  texts.reserve(values.size());
  for (const double value : values) texts.push_back(number_text(value));
  return "[" + join(texts) + "]";
}

/// A CSV file of one series on the days 1, 2, ...; NaN is an empty cell.
inline std::string series_text(const std::string& name, const std::vector<double>& values) {
  std::string text = "day," + name + "\n";
  for (size_t i = 0; i < values.size(); ++i) {
    text += std::to_string(i + 1) + "," + (std::isnan(values[i]) ? "" : number_text(values[i])) + "\n";
  }
  return text;
}

}  // namespace epipipe::test
