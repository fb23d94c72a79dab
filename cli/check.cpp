#include <fmt/core.h>

#include "cli/commands.hpp"
#include "cli/one_model.hpp"
#include "core/pipeline/backtest.hpp"

namespace epipipe::cli {
namespace {

void check_model(const Arguments& arguments, Session& session) {
  if (arguments.data_folder || !arguments.assignments.empty()) {
    throw InputError(Diagnostic{.code = "invalid-argument",
                                .headline = "a model is checked without --data and --set",
                                .help = "`epipipe fit` checks the data too, before it fits"});
  }
  const std::shared_ptr<const ModelSource> model = named_model(arguments, session.toolkit());
  const ModelSpec& spec = model->spec();
  session.console().say(spec.warnings);

  std::map<std::string, std::vector<std::string>> lists{{"variants", spec.variants}};
  for (const InputSpec& input : spec.inputs) {
    const std::string levels = input.dimensions.empty() ? "" : '[' + join(input.dimensions) + ']';
    lists[input.optional ? "optional inputs" : "needs"].push_back(input.name + levels);
  }
  fmt::print("{}: ok\n", arguments.subject);
  for (const auto& [name, items] : lists) {
    if (!items.empty()) fmt::print("  {}: {}\n", name, printable(join(items)));
  }
}

void check_pipeline(const Arguments& arguments, Session& session) {
  if (!arguments.variants.empty()) {
    throw InputError(Diagnostic{.code = "invalid-argument",
                                .headline = "a pipeline is checked without --variant",
                                .help = "its steps name their variants; change them with --set STEP.variants=NAME"});
  }
  const Plan plan(named_pipeline(arguments), {arguments.data_folder}, session.toolkit());
  const Value& backtest = plan.pipeline().backtest.values;
  if (backtest["first"].given() && backtest["last"].given()) {
    const Assignment first_origin_only{"every", "100000 weeks"};
    const Backtest checked(
        {arguments.subject, parse_assignments(arguments.assignments), {first_origin_only}, arguments.data_folder},
        session.toolkit());
  }
  std::vector<Diagnostic> notices = plan.notices();
  std::erase_if(notices, [](const Diagnostic& notice) { return notice.code == "simulated-data"; });
  session.console().say(notices);
  fmt::print("{}: ok, {}\n", arguments.subject, counted(plan.steps().size(), "step"));
  const Value& params = plan.pipeline().params;
  for (const std::string& name : params.keys) fmt::print("  {}\n", printable(name + " = " + params[name].spelling()));
}

}  // namespace

int check_command(const Arguments& arguments, Session& session) {
  (is_model_file(arguments.subject) ? check_model : check_pipeline)(arguments, session);
  return exit_done;
}

}  // namespace epipipe::cli
