#include <malloc.h>

#include "cli/commands.hpp"
#include "cli/shipped.hpp"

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
  const std::map<std::string, Command> commands{{"run", run_command},         {"backtest", backtest_command},
                                                {"fit", fit_command},         {"simulate", simulate_command},
                                                {"check", check_command},     {"eval", eval_command},
                                                {"fetch", fetch_command},     {"new", new_command},
                                                {"plugins", plugins_command}, {"clean", clean_command}};
  Session session(arguments, console);
  const int status = commands.at(arguments.command)(arguments, session);
  if (std::fflush(stdout) != 0)
    throw std::system_error(errno, std::generic_category(), "cannot write to standard output");
  return status;
}

}  // namespace
}  // namespace epipipe::cli

int main(int count, char** words) {
  using namespace epipipe::cli;
  keep_freed_memory();
  Console console;
  try {
    const std::optional<Arguments> arguments = parse_arguments(count, words);
    return arguments ? dispatch(with_shipped_subject(*arguments), console) : exit_done;
  } catch (const epipipe::InputError& error) {
    console.say(error.diagnostics());
    return exit_bad_input;
  } catch (const std::system_error& error) {
    console.say({{.code = "system-error",
                  .headline = error.what(),
                  .help = "check the disk's free space and permissions, and run again; finished jobs are kept"}});
  } catch (const std::exception& error) {
    console.say({{.code = "run-failed", .headline = error.what()}});
  }
  return exit_failed;
}
