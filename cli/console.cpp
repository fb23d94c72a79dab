#include "cli/console.hpp"

#include <fmt/core.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "cli/explanations.hpp"

namespace epipipe::cli {
namespace {

constexpr std::string_view erase_line = "\r\x1B[K";

/// Unlike fmt::print it does not throw if nobody reads the messages, which must not end a run.
void to_standard_error(std::string_view text) { std::fwrite(text.data(), 1, text.size(), stderr); }

size_t terminal_width() {
  constexpr size_t usual = 80;
  winsize size{};
  return ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : usual;
}

std::string context_of(const std::string& step, std::vector<std::string> jobs) {
  constexpr size_t room = 60;
  if (step.empty()) return {};
  const size_t named = jobs.empty() ? 0 : std::max<size_t>(room / jobs.front().size(), 1);
  if (jobs.size() > named) {
    const size_t more = jobs.size() - named;
    jobs.resize(named);
    jobs.push_back("and " + counted(more, "more job"));
  }
  return "step `" + step + '`' + (jobs.empty() ? "" : " (" + join(jobs, "; ") + ')');
}

}  // namespace

Console::Console() : renderer_(wants_colour(STDERR_FILENO)), is_terminal_(is_terminal(STDERR_FILENO)) {}

void Console::write(const Diagnostic& diagnostic, const std::string& context) {
  clear_progress();
  to_standard_error(renderer_.render(diagnostic, context) + '\n');
  // A slip on the command line has said all there is to say.
  if (diagnostic.level == Level::error && first_error_.empty() && diagnostic.code != "invalid-argument")
    first_error_ = diagnostic.code;
}

void Console::point_to_explanation() const {
  if (is_terminal_ && find_explanation(first_error_) != nullptr)
    to_standard_error("`epipipe explain " + first_error_ + "` says more.\n");
}

void Console::say(const std::vector<Diagnostic>& diagnostics) {
  for (const Diagnostic& diagnostic : diagnostics) write(diagnostic, {});
}

void Console::say(const std::string& step, const std::vector<Notice>& notices) {
  const std::map<Level, size_t> most_shown{{Level::note, 1}, {Level::warning, 3}, {Level::error, 10}};
  std::map<std::string, size_t> left;
  for (const Notice& notice : notices) ++left[notice.diagnostic.code];
  std::map<std::string, size_t> shown;
  for (const auto& [diagnostic, jobs] : notices) {
    const size_t most = step.empty() ? notices.size() : most_shown.at(diagnostic.level);
    const size_t position = ++shown[diagnostic.code];
    const size_t more = --left[diagnostic.code];
    const std::string rest = position == most && more > 0 ? fmt::format(", with {} more of this kind", more) : "";
    if (position <= most) write(diagnostic, context_of(step, jobs) + rest);
  }
}

void Console::show(const std::string& line) {
  if (!is_terminal_) return;
  // A line that wraps cannot be written over.
  to_standard_error(std::string(erase_line) +
                    printable(fmt::format("{:.0f} s  {}", seconds(), line).substr(0, terminal_width() - 1)));
  showing_progress_ = true;
}

void Console::clear_progress() {
  if (std::exchange(showing_progress_, false)) to_standard_error(erase_line);
}

double Console::seconds() const {
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
}

void print_columns(const std::vector<std::vector<std::string>>& rows, size_t text_columns, std::string_view indent) {
  std::vector<size_t> widths;
  for (const std::vector<std::string>& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    for (size_t i = 0; i < row.size(); ++i) widths[i] = std::max(widths[i], characters(row[i]).size());
  }
  for (const std::vector<std::string>& row : rows) {
    std::string line(indent);
    for (size_t i = 0; i < row.size(); ++i) {
      const std::string padding(widths[i] - characters(row[i]).size(), ' ');
      line += (i < text_columns ? row[i] + padding : padding + row[i]) + "  ";
    }
    fmt::print("{}\n", printable(line.substr(0, line.find_last_not_of(' ') + 1)));
  }
}

std::string counted(size_t count, const std::string& noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

}  // namespace epipipe::cli
