#include <fmt/core.h>
#include <malloc.h>

#include "cli/check.hpp"
#include "cli/commands.hpp"
#include "cli/shipped.hpp"
#include "cli/syntax.hpp"

namespace epipipe::cli {
namespace {

/// Each job builds and drops a few megabytes. By default the allocator hands them back to the system every time,
/// and the next job pays for each page again.
void keep_freed_memory() {
  constexpr int megabyte = 1 << 20;
  mallopt(M_MMAP_THRESHOLD, 16 * megabyte);
  mallopt(M_TRIM_THRESHOLD, 32 * megabyte);
}

int dispatch(const Arguments& arguments, Console& console) {
  using Command = int (*)(const Arguments&, Session&);
  const std::map<std::string, Command> commands{
      {"run", run_command},           {"backtest", backtest_command}, {"fit", fit_command},
      {"simulate", simulate_command}, {"check", check_command},       {"eval", eval_command},
      {"fetch", fetch_command},       {"new", new_command},           {"plugins", plugins_command},
      {"clean", clean_command},       {"show", show_command},         {"explain", explain_command},
      {"schema", schema_command}};
  Session session(arguments, console);
  return commands.at(arguments.command)(arguments, session);
}

/// For the shells' completion files and for the installation, not for people. False if neither is asking.
bool answer_tool(const std::vector<std::string>& words) {
  if (words.size() < 2 || (words[1] != "__complete" && words[1] != "__man")) return false;
  fmt::print("{}", words[1] == "__man" ? man_page() : completions({words.begin() + 2, words.end()}));
  return true;
}

/// Leaves in `arguments` as much as is known of them, also if it throws.
int obey(Arguments& arguments, Console& console) {
  int status = exit_done;
  if (!answer_tool(arguments.words)) {
    if (const std::optional<Arguments> parsed = parse_arguments(arguments.words)) {
      arguments = *parsed;
      arguments = with_shipped_subject(arguments);
      status = dispatch(arguments, console);
    }
  }
  if (std::fflush(stdout) != 0 || std::ferror(stdout) != 0)
    throw std::system_error(errno, std::generic_category(), "cannot write to standard output");
  return status;
}

struct Ending {
  int status;
  std::vector<Diagnostic> faults{};
};

Ending attempt(Arguments& arguments, Console& console) {
  try {
    return {obey(arguments, console)};
  } catch (const InputError& error) {
    return {exit_bad_input, error.diagnostics()};
  } catch (const std::system_error& error) {
    return {exit_failed,
            {{.code = "system-error",
              .headline = error.what(),
              .help = "check the disk's free space and permissions, and run again; finished jobs are kept"}}};
  } catch (const std::exception& error) {
    return {exit_failed, {{.code = "run-failed", .headline = error.what()}}};
  }
}

int run_program(std::vector<std::string> words) {
  const auto has = [&words](const char* word) { return std::ranges::count(words, word) > 0; };
  Arguments arguments;
  arguments.json = has("check") && has("--json");  // a line that cannot be parsed gets its answer in JSON too
  arguments.words = std::move(words);
  Console console;
  const Ending ending = attempt(arguments, console);
  if (arguments.json && !ending.faults.empty() && std::ferror(stdout) == 0) {
    print_failed_check(arguments.subject, ending.faults);
  } else {
    console.say(ending.faults);
    console.point_to_explanation();
  }
  return ending.status;
}

}  // namespace
}  // namespace epipipe::cli

int main(int count, char** words) {
  epipipe::cli::keep_freed_memory();
  return epipipe::cli::run_program({words, words + count});
}
