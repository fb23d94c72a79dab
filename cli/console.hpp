// What the program prints: messages and progress on standard error, results on standard output.
#pragma once

#include <chrono>

#include "core/diagnostics/render.hpp"
#include "core/pipeline/run.hpp"

namespace epipipe::cli {

class Console {
 public:
  Console();

  void say(const std::vector<Diagnostic>& diagnostics);
  /// Of many messages with one code it shows the first few, since run.json has them all.
  void say(const std::string& step, const std::vector<Notice>& notices);

  /// Only on a terminal, and if there was an error: how to look up its code.
  void point_to_explanation() const;

  /// Only on a terminal: one line, written over and over.
  void show(const std::string& line);

  void clear_progress();

  double seconds() const;

 private:
  void write(const Diagnostic& diagnostic, const std::string& context);

  Renderer renderer_;
  std::string first_error_;  ///< its code
  bool is_terminal_, showing_progress_ = false;
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

/// Aligns the cells of the rows. The first `text_columns` are flush left, and the others flush right.
void print_columns(const std::vector<std::vector<std::string>>& rows, size_t text_columns,
                   std::string_view indent = {});

/// "1 job", "2 jobs".
std::string counted(size_t count, const std::string& noun);

}  // namespace epipipe::cli
