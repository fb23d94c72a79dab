// Diagnostics as a person reads them.
#pragma once

#include <epipipe/diagnostic.hpp>
#include <map>
#include <optional>
#include <string_view>
#include <vector>

namespace epipipe {

std::string_view level_name(Level level);

/// Whether this file descriptor is a terminal that takes escape sequences.
bool is_terminal(int descriptor);
/// On a terminal, unless NO_COLOR is set.
bool wants_colour(int descriptor);

/// One entry for each character of UTF-8 text.
std::vector<std::string_view> characters(std::string_view text);

/// The text with control characters replaced, so that nothing from a user's file can drive the terminal.
std::string printable(std::string_view text);

/// Writes diagnostics in this form, reading each file that they point into once:
///
///     error[unknown-name]: `gama` is not defined
///      --> sir.epi:9:26
///       |
///     9 | flow recovery: I -> R at gama
///       |                          ^^^^
///       = help: did you mean `gamma`?
class Renderer {
 public:
  explicit Renderer(bool colour) : colour_(colour) {}

  /// `context` says where in a run it arose, as "step `fit`".
  std::string render(const Diagnostic& diagnostic, std::string_view context = {});

 private:
  std::optional<std::string_view> source_line(const Place& place);
  std::string paint(std::string_view style, std::string_view text) const;

  bool colour_;
  std::map<std::string, std::string> files_;
};

}  // namespace epipipe
