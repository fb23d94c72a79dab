// The one record for faults in models, pipelines and data.
#pragma once

#include <cstdint>
#include <exception>
#include <string>
#include <utility>
#include <vector>

#include "plugin.h"

namespace epipipe {

/// Lines and columns count from 1, columns and length in characters; 0 means unknown.
struct Place {
  std::string file{};
  uint32_t line = 0, column = 0, length = 0;
  bool operator==(const Place&) const = default;
};

enum class Level : int32_t { note = EPI_NOTE, warning = EPI_WARNING, error = EPI_ERROR };

struct Diagnostic {
  Level level = Level::error;
  std::string code{};      ///< stable, such as "unknown-name"
  std::string headline{};  ///< what is wrong; it stands alone
  std::string help{};      ///< the likely fix
  Place place{};
  std::string option{};  ///< instead of a place: the step's option at fault, as "columns.date"
  bool operator==(const Diagnostic&) const = default;
};

/// Bad input: the user must change something. Any other exception is a failure of the work itself.
class InputError : public std::exception {
 public:
  explicit InputError(std::vector<Diagnostic> diagnostics) : diagnostics_(std::move(diagnostics)) {}
  explicit InputError(Diagnostic diagnostic) : diagnostics_{std::move(diagnostic)} {}

  const std::vector<Diagnostic>& diagnostics() const { return diagnostics_; }
  const char* what() const noexcept override {
    return diagnostics_.empty() ? "bad input" : diagnostics_.front().headline.c_str();
  }

 private:
  std::vector<Diagnostic> diagnostics_;
};

/// The C form, which points into `diagnostic`.
inline epi_message to_c(const Diagnostic& diagnostic) {
  const Place& place = diagnostic.place;
  return {sizeof(epi_message),
          static_cast<int32_t>(diagnostic.level),
          diagnostic.code.c_str(),
          diagnostic.headline.c_str(),
          diagnostic.help.c_str(),
          diagnostic.option.c_str(),
          place.file.c_str(),
          place.line,
          place.column,
          place.length};
}

inline Diagnostic from_c(const epi_message& message) {
  const auto text = [](const char* chars) { return std::string(chars != nullptr ? chars : ""); };
  return {static_cast<Level>(message.level),
          text(message.code),
          text(message.headline),
          text(message.help),
          {text(message.file), message.line, message.column, message.length},
          text(message.option)};
}

}  // namespace epipipe
