// Which back-ends can take a model: those for which it has the view that they ask for.
#include <epipipe/views.h>
#include <fmt/core.h>

#include <epipipe/text.hpp>

#include "core/model/model.hpp"
#include "core/plugin/registry.hpp"
#include "core/show/description.hpp"

namespace epipipe {
namespace {

using Backends = std::vector<const epi_component*>;

/// The filters through which this back-end can work. Each gives a density of the parameters alone.
std::vector<std::string> ways_round(const epi_component& backend, const Model& model, const Backends& backends) {
  const std::string_view view = backend.view;
  std::vector<std::string> ways;
  if ((view != EPI_VIEW_DENSITY && view != EPI_VIEW_BOUNDED_DENSITY) || model.unknowns().parameter_count == 0)
    return ways;
  for (const epi_component* filter : backends) {
    if (filter->marginalise != nullptr && filter->view != nullptr && model.view(filter->view).view != nullptr)
      ways.push_back(fmt::format("via = \"{}\"", filter->name));
  }
  return ways;
}

std::string verdict(const epi_component& backend, const Model& model, const Backends& backends) {
  if (model.unknowns().count == 0) return "no: the model has no unknowns";
  if (backend.view == nullptr) return "not known: it does not say which view it needs";
  const ViewLookup own = model.view(backend.view);
  const std::string ways = join(ways_round(backend, model, backends), " or ");
  if (own.view != nullptr) return ways.empty() ? "yes" : "yes, also with " + ways;
  return ways.empty() ? "no: " + own.reason : "yes, with " + ways;
}

}  // namespace

Passage describe_backends(const Description& description, const Registry& registry) {
  const Backends backends = registry.components(EPI_BACKEND);
  size_t width = std::string_view("simulate").size();
  for (const epi_component* backend : backends) width = std::max(width, std::string_view(backend->name).size());

  Passage passage{"Back-ends", "By the model's form, with its own constants and every observation present."};
  const auto add = [&](std::string_view name, const std::string& text) {
    passage.lines.push_back(fmt::format("{:{}}  {}", name, width, text));
  };
  try {
    const std::unique_ptr<Model> model = description.stand_in();
    for (const epi_component* backend : backends) add(backend->name, verdict(*backend, *model, backends));
  } catch (const InputError& error) {
    passage.remark = std::string("Which can fit this model shows only with its data: ") + error.what();
  }
  add("simulate", "yes, without fitting");
  return passage;
}

}  // namespace epipipe
