#include "cli/arguments.hpp"

#include <CLI/CLI.hpp>
#include <epipipe/diagnostic.hpp>
#include <epipipe/text.hpp>

#include "cli/syntax.hpp"

namespace epipipe::cli {
namespace {

/// An option that may be repeated takes one value each time, so that it never swallows the file after it.
CLI::Option* add_repeated(CLI::App& command, const char* name, std::vector<std::string>& values, const char* type,
                          const char* help) {
  return command.add_option(name, values, help)->type_name(type)->allow_extra_args(false);
}

CLI::Option* add_text(CLI::App& command, const char* name, std::optional<std::string>& value, const char* type,
                      const char* help) {
  const auto keep = [&value](const std::string& text) { value = text; };
  return command.add_option_function<std::string>(name, keep, help)->type_name(type);
}

void add_whole_number(CLI::App& command, const std::string& name, uint64_t& value, std::pair<double, double> range,
                      const char* help) {
  const auto keep = [&value, name, range](const std::string& text) {
    const double number = parse_number(text).value_or(-1);
    if (number < range.first || number > range.second || number != std::trunc(number)) {
      throw CLI::ValidationError(name + " takes a whole number from " + number_text(range.first) + " to " +
                                 number_text(range.second) + ", not `" + text + '`');
    }
    value = static_cast<uint64_t>(number);
  };
  command.add_option_function<std::string>(name, keep, help)->type_name("N");
}

void add_plugin_options(CLI::App& command, Arguments& arguments) {
  add_repeated(command, "--plugin", arguments.plugins, "FILE", "Load this plugin too; may be repeated");
  add_text(command, "--evaluator", arguments.evaluator, "NAME", "What evaluates models (default: jit where that pays)")
      ->check(CLI::IsMember({"jit", "interpreter"}));
}

CLI::App& add_command(CLI::App& app, Arguments& arguments, const char* name, const std::string& subject,
                      const char* help) {
  static const std::map<std::string, const char*> subjects{
      {"PIPELINE", "A .toml file, or the name of a shipped pipeline"},
      {"MODEL", "A .epi file, or the name of a shipped model"},
      {"FILE", "A model or a pipeline, or the name of a shipped one"},
      {"DIR", "The folder that a run has written"},
      {"USE", "A back-end, connector, table step or plugin (default: list them)"},
      {"CODE", "What a message has in brackets, as unknown-name (default: list them)"}};
  CLI::App& command = *app.add_subcommand(name, help);
  command.add_option(subject, arguments.subject, subjects.at(subject))
      ->type_name("")
      ->required(subject != "USE" && subject != "CODE");
  command.preparse_callback([&arguments, subject](size_t /*words*/) { arguments.subject_type = subject; });
  return command;
}

void add_assignments(CLI::App& command, Arguments& arguments) {
  add_repeated(command, "--set", arguments.assignments, "NAME=VALUE",
               "Set a parameter, or STEP.OPTION; may be repeated");
}

void add_pipeline_options(CLI::App& command, Arguments& arguments) {
  add_text(command, "--data", arguments.data_folder, "DIR",
           "The folder of the data files (default: the simulated sample)");
  add_assignments(command, arguments);
}

void add_model_options(CLI::App& command, Arguments& arguments) {
  add_text(command, "--horizon", arguments.horizon, "N", "Go on for N days beyond the data, or for \"4 weeks\"");
  add_repeated(command, "--variant", arguments.variants, "VARIANT", "Apply a variant of the model; may be repeated");
  add_repeated(command, "--set", arguments.assignments, "NAME=VALUE",
               "Set a constant, an option of the step, or data.OPTION of the file reader; may be repeated");
}

void add_run_options(CLI::App& command, Arguments& arguments, const char* out_help) {
  constexpr double most_threads = 4096;
  constexpr double largest_seed = 999'999'999'999'999;
  add_text(command, "--out", arguments.out, "DIR", out_help);
  add_whole_number(command, "--jobs", arguments.jobs, {1, most_threads}, "Threads to use (default: one a processor)");
  add_whole_number(command, "--seed", arguments.seed, {0, largest_seed}, "Seed of all random numbers (default: 1)");
  command.add_flag("--force", arguments.force, "Run every job again, whatever the cache holds");
}

void add_executor_options(CLI::App& command, Arguments& arguments) {
  constexpr double most_tasks = 1e6;
  CLI::Option* executor =
      add_text(command, "--executor", arguments.executor, "NAME", "Where models run (default: local)");
  executor->check(CLI::IsMember({"local", "slurm"}));
  add_text(command, "--partition", arguments.sbatch["--partition"], "NAME", "Slurm: the partition")->needs(executor);
  add_text(command, "--time", arguments.sbatch["--time"], "LIMIT", "Slurm: time for a task, as 30 (minutes) or 2:00:00")
      ->needs(executor);
  add_text(command, "--memory", arguments.sbatch["--mem"], "SIZE", "Slurm: memory for a task, as 500M or 2G")
      ->needs(executor);
  add_whole_number(command, "--tasks", arguments.tasks, {1, most_tasks},
                   "Slurm: the most tasks for a step (default: 200)");
  add_text(command, "--task", arguments.task, "FILE", "")->group("");
}

void add_backtest(CLI::App& app, Arguments& arguments) {
  CLI::App& backtest =
      add_command(app, arguments, "backtest", "PIPELINE", "Run a pipeline at earlier origins and score it");
  add_text(backtest, "--first", arguments.period["first"], "DATE", "The first origin");
  add_text(backtest, "--last", arguments.period["last"], "DATE", "No origin is later");
  add_text(backtest, "--every", arguments.period["every"], "N", "Days between origins, or \"2 weeks\" (default: 7)");
  add_repeated(backtest, "--only", arguments.only, "STEP", "Back-test this step's forecasts; may be repeated");
  add_repeated(backtest, "--hide", arguments.hidden, "STEP",
               "Cut this input although it is known in advance; may be repeated");
  add_pipeline_options(backtest, arguments);
  add_run_options(backtest, arguments, "The folder for the results (default: results/NAME_backtest)");
  add_executor_options(backtest, arguments);
}

void add_plugins_and_clean(CLI::App& app, Arguments& arguments) {
  CLI::App& plugins =
      add_command(app, arguments, "plugins", "USE", "List what steps can use, or the options of one of them");
  CLI::Option* check =
      add_text(plugins, "--check", arguments.library, "LIBRARY", "Test this plugin against the rules of the interface");
  add_text(plugins, "--data", arguments.sample, "FILE", "A sample for its connectors and table steps")->needs(check);
  add_repeated(plugins, "--set", arguments.assignments, "NAME=VALUE", "Set one of its options; may be repeated")
      ->needs(check);

  constexpr double most_days = 36'500;
  CLI::App& clean = add_command(app, arguments, "clean", "DIR", "Remove the cache of a results folder");
  add_whole_number(clean, "--unused-for", arguments.unused_days, {0, most_days},
                   "Remove only what no run has used for N days");
}

void add_writing_aids(CLI::App& app, Arguments& arguments) {
  CLI::App& check = add_command(app, arguments, "check", "FILE", "Check a model or a pipeline without running it");
  add_pipeline_options(check, arguments);
  add_repeated(check, "--variant", arguments.variants, "VARIANT", "Check the model with this variant; may be repeated");
  check.add_flag("--json", arguments.json, "Print the messages, and what is needed, as JSON on standard output");

  CLI::App& show = add_command(app, arguments, "show", "MODEL", "Print a model's flows, equations and back-ends");
  add_repeated(show, "--variant", arguments.variants, "VARIANT", "Show the model with this variant; may be repeated");
  add_text(show, "--format", arguments.format, "NAME", "svg and dot (Graphviz) give the diagram alone (default: text)")
      ->check(CLI::IsMember({"text", "svg", "dot"}));

  add_command(app, arguments, "explain", "CODE", "Say what a message's code means, and what to do");
  app.add_subcommand("schema", "Print a JSON Schema of pipeline files, for the plugins that are loaded");
}

void add_commands(CLI::App& app, Arguments& arguments) {
  const char* const out_help = "The folder for the results (default: results/NAME, after the file)";
  CLI::App& run = add_command(app, arguments, "run", "PIPELINE", "Run a pipeline and write its results and report");
  add_pipeline_options(run, arguments);
  add_repeated(run, "--only", arguments.only, "STEP", "Run only this step and what it needs; may be repeated");
  add_run_options(run, arguments, out_help);
  add_executor_options(run, arguments);
  add_backtest(app, arguments);

  CLI::App& fit = add_command(app, arguments, "fit", "MODEL", "Fit one model to a table");
  add_repeated(fit, "--data", arguments.data_files, "FILE", "The table to fit; may be repeated");
  add_text(fit, "--backend", arguments.backend, "BACKEND", "How to fit (default: what suits the model)");
  add_model_options(fit, arguments);
  add_run_options(fit, arguments, out_help);

  CLI::App& simulate = add_command(app, arguments, "simulate", "MODEL", "Run one model forward without fitting it");
  add_repeated(simulate, "--data", arguments.data_files, "FILE", "A table of inputs; may be repeated");
  add_model_options(simulate, arguments);
  add_run_options(simulate, arguments, out_help);

  add_writing_aids(app, arguments);

  CLI::App& eval = add_command(app, arguments, "eval", "PIPELINE", "Print a step's log density and gradient as JSON");
  eval.add_option("--step", arguments.step, "The model step")->type_name("STEP")->required();
  eval.add_option("--at", arguments.point, "The values of the unknowns")->type_name("POINT.json")->required();
  add_repeated(eval, "--job", arguments.job, "KEY=VALUE", "Choose one of the step's jobs; may be repeated");
  add_pipeline_options(eval, arguments);
  add_run_options(eval, arguments, "Use the cache of this results folder (default: none)");

  CLI::App& fetch = add_command(app, arguments, "fetch", "PIPELINE", "Download the files that a pipeline pins");
  add_text(fetch, "--data", arguments.data_folder, "DIR", "Download into this folder, also what has no sha256");
  add_assignments(fetch, arguments);

  CLI::App& create = *app.add_subcommand("new", "Start a model, a pipeline or a plugin from an example that works");
  create.add_option("KIND", arguments.kind, "What to start")
      ->type_name("")
      ->required()
      ->check(CLI::IsMember({"model", "pipeline", "plugin"}));
  create.add_option("NAME", arguments.subject, "The name of the new model, or of the new folder")
      ->type_name("")
      ->required();

  add_plugins_and_clean(app, arguments);
}

/// Throws if the command line has a word that nothing took.
void refuse_extras(const CLI::App& app, const CLI::App& command) {
  const std::vector<std::string> extras = app.remaining(true);
  if (extras.empty()) return;
  const std::string word = extras.front().substr(0, extras.front().find('='));
  std::vector<std::string> names;
  if (word.starts_with('-')) {
    for (const CLI::Option* option : command.get_options()) {
      for (const std::string& name : option->get_lnames()) names.push_back("--" + name);
    }
    throw usage_error('`' + command.get_name() + "` has no option `" + word + '`', suggest(word, names, "options"));
  }
  if (&command != &app) {
    const CLI::Option* data = command.get_option_no_throw("--data");
    if (data != nullptr && data->count() == 0 && word.find_first_of("./") != std::string::npos)
      throw usage_error("`" + extras.front() + "` was not expected", "for data, write `--data " + extras.front() + '`');
    throw usage_error("`" + extras.front() + "` was not expected",
                      "repeat an option for each of its values, and quote a value that has spaces");
  }
  for (const CLI::App* known : app.get_subcommands({})) names.push_back(known->get_name());
  const bool is_option = word == "help" || word == "version";
  throw usage_error("there is no command `" + word + '`',
                    is_option ? "did you mean `epipipe --" + word + "`?" : suggest(word, names, "commands"));
}

/// The one definition of the command line. What is parsed goes to `arguments`.
void define(CLI::App& app, Arguments& arguments) {
  app.name("epipipe")->description("Fits and forecasts from short epidemic models.");
  app.set_version_flag("--version", "epipipe " EPIPIPE_VERSION, "Print the version and exit");
  app.footer("Exit status: 0 done, 1 a job failed or did not converge, 2 bad input.");
  app.allow_extras()->require_subcommand(0, 1);
  add_plugin_options(app, arguments);
  add_commands(app, arguments);
  for (CLI::App* command : app.get_subcommands({})) add_plugin_options(*command, arguments);
}

OptionSyntax syntax_of(const CLI::Option& option) {
  // CLI11 gives the choices only as part of the type's name: "NAME:{local,slurm}".
  const std::string type = option.get_type_name();
  OptionSyntax syntax{.help = option.get_description(), .required = option.get_required()};
  if (!option.get_positional()) syntax.name = option.get_name();
  if (option.get_expected_max() > 0)
    syntax.value = option.get_positional() ? option.get_name() : type.substr(0, type.find(':'));
  if (const size_t open = type.find('{'); open != std::string::npos)
    syntax.choices = CLI::detail::split(type.substr(open + 1, type.size() - open - 2), ',');
  return syntax;
}

CommandSyntax syntax_of(const CLI::App& app) {
  CommandSyntax syntax{app.get_name(), app.get_description(), app.get_footer()};
  for (const CLI::Option* option : app.get_options()) {
    const bool is_hidden = option->get_group().empty();
    if (!is_hidden) (option->get_positional() ? syntax.positionals : syntax.options).push_back(syntax_of(*option));
  }
  for (const CLI::App* command : app.get_subcommands({})) syntax.commands.push_back(syntax_of(*command));
  return syntax;
}

}  // namespace

InputError usage_error(const std::string& headline, const std::string& help) {
  return InputError(Diagnostic{.code = "invalid-argument", .headline = headline, .help = help});
}

CommandSyntax program_syntax() {
  Arguments unused;
  CLI::App app;
  define(app, unused);
  return syntax_of(app);
}

std::optional<Arguments> parse_arguments(const std::vector<std::string>& words) {
  Arguments arguments;
  arguments.words = words;
  CLI::App app;
  define(app, arguments);

  const auto chosen = [&app]() -> CLI::App& {
    return app.get_subcommands().empty() ? app : *app.get_subcommands().front();
  };
  try {
    app.parse(std::vector(words.rbegin(), words.rend() - (words.empty() ? 0 : 1)));  // it takes them from the back
  } catch (const CLI::Success& request) {
    app.exit(request);
    return std::nullopt;
  } catch (const CLI::ParseError& error) {
    refuse_extras(app, chosen());
    const std::string name = &chosen() == &app ? "" : chosen().get_name() + ' ';
    throw usage_error(error.what(), "see `epipipe " + name + "--help`");
  }
  refuse_extras(app, chosen());
  if (&chosen() == &app) {
    throw usage_error("no command was given",
                      "try `epipipe run PIPELINE` or `epipipe fit MODEL --data FILE`; see `epipipe --help`");
  }
  arguments.command = chosen().get_name();
  return arguments;
}

}  // namespace epipipe::cli
