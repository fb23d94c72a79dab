#include <fmt/core.h>

#include "cli/commands.hpp"
#include "cli/one_model.hpp"
#include "core/options/definition_file.hpp"

namespace epipipe::cli {
namespace {

void print(const Passage& passage) {
  if (passage.lines.empty()) return;
  fmt::print("\n{}\n", passage.heading);
  for (const std::string& line : passage.lines) fmt::print("  {}\n", printable(line));
  if (!passage.remark.empty()) fmt::print("  # {}\n", printable(passage.remark));
}

std::string svg_within_limit(const Diagram& diagram, const std::string& file) {
  if (std::optional<std::string> svg = svg_of(diagram)) return std::move(*svg);
  throw InputError(Diagnostic{.code = "too-large",
                              .headline = fmt::format("the diagram has more than {} boxes and arrows", most_drawn),
                              .help = "write `--format dot`, and let Graphviz draw it",
                              .place = {file}});
}

}  // namespace

int show_command(const Arguments& arguments, Session& session) {
  const Toolkit& toolkit = session.toolkit();
  const std::string& file = arguments.subject;
  const std::shared_ptr<const ModelSource> model = named_model(arguments, toolkit);
  session.console().say(model->spec().warnings);
  const Description description = toolkit.describe(file, read_definition_file(file), arguments.variants);
  if (const std::string format = arguments.format.value_or("text"); format != "text") {
    fmt::print("{}", format == "svg" ? svg_within_limit(description.diagram, file) : dot_of(description.diagram));
    return exit_done;
  }
  fmt::print("{}\n", printable(file + (arguments.variants.empty() ? "" : " with " + join(arguments.variants))));
  print(description.diagram_in_words);
  for (const Passage& passage : description.passages) print(passage);
  print(describe_backends(description, toolkit.registry));
  if (!model->spec().variants.empty()) print({"Variants", {}, {join(model->spec().variants)}});
  return exit_done;
}

}  // namespace epipipe::cli
