// Compiles any bytes as a model. One that is accepted is bound to a few days of data, and its views are built and
// called. Only InputError may come out.
#include <epipipe/reactions.h>

#include <epipipe/detail/encoding.hpp>
#include <epipipe/function.hpp>

#include "core/model/cutting.hpp"
#include "dsl/dsl.hpp"

namespace epipipe {
namespace {

constexpr int steps = 9, horizon = 2;
/// Larger inputs only slow the search down.
constexpr size_t most_elements = 100;

std::optional<Bindings> made_up_data(const ModelSpec& spec) {
  const Date first{18'687};
  Bindings bindings{{{first, first + (steps - 1) * spec.step_days}}, horizon};
  std::map<std::string, size_t> sizes;
  for (const DimensionSpec& dimension : spec.dimensions) {
    if (dimension.from_data) bindings.levels[dimension.name] = {"1", "2", "3"};
    sizes[dimension.name] = dimension.from_data ? 3 : dimension.levels.size();
    if (dimension.name == spec.window_per) bindings.windows.resize(sizes[dimension.name], bindings.windows.front());
  }
  for (const InputSpec& input : spec.inputs) {
    if (input.optional && !input.is_series) continue;
    size_t elements = 1;
    for (const std::string& dimension : input.dimensions) elements *= sizes[dimension];
    if (elements > most_elements) return std::nullopt;
    InputValues& given = bindings.inputs[input.name];
    given.first = first;
    given.days = input.is_series ? static_cast<size_t>((steps + horizon) * spec.step_days) : 1;
    for (size_t i = 0; i < elements * given.days; ++i)
      given.values.push_back(input.maps_to.empty() ? static_cast<double>(1 + i % 5) : 0);
  }
  return bindings;
}

void call_gradient(const epi_density_view& density, const std::vector<double>& unknowns) {
  const std::vector<double> coordinates = model::call_once(density.from_unknowns, unknowns);
  const std::vector<double> weights(EPI_DENSITY_TERMS, 1);
  std::vector<double> gradient(density.dimension);
  Caller(derivative(density.log_density, EPI_REVERSE))({coordinates.data(), weights.data()},
                                                       {nullptr, gradient.data()});
}

void use_views(const Model& model) {
  std::vector<double> unknowns(model.unknowns().count, std::numeric_limits<double>::quiet_NaN());
  model.complete_start(unknowns);
  model::call_once(model.generation().function, unknowns);
  for (const char* name : {EPI_VIEW_RESIDUALS, EPI_VIEW_LINEAR_GAUSSIAN, EPI_VIEW_REACTIONS}) model.view(name);
  if (const void* density = model.view(EPI_VIEW_DENSITY).view)
    call_gradient(*static_cast<const epi_density_view*>(density), unknowns);
}

/// Returns the names of the model's variants.
std::vector<std::string> try_model(const std::string& text, const std::vector<std::string>& variants) {
  std::shared_ptr<const ModelSource> source;
  try {
    source = dsl::compile("fuzz.epi", text, variants);
    if (std::optional<Bindings> bindings = made_up_data(source->spec())) use_views(*source->bind(std::move(*bindings)));
  } catch (const InputError& error) {
    if (error.diagnostics().empty() || error.diagnostics().front().code.empty())
      throw std::logic_error("a refusal gives no reason");
  }
  return source == nullptr ? std::vector<std::string>{} : source->spec().variants;
}

}  // namespace
}  // namespace epipipe

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name
extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const std::string text = epipipe::decode_text({data, data + size});
  const std::vector<std::string> variants = epipipe::try_model(text, {});
  if (!variants.empty()) epipipe::try_model(text, variants);
  return 0;
}
