#include "core/graph/exported.hpp"

#include "core/graph/derive.hpp"
#include "core/graph/program.hpp"

namespace epipipe::graph {
namespace {

const Exported& owner(const epi_function* function) { return *static_cast<const Exported*>(function->self); }

}  // namespace

Exported::Exported(Function function) : function_(std::move(function)) {
  for (const ArrayId input : function_.inputs) input_sizes_.push_back(static_cast<size_t>(function_.array(input).size));
  for (const ArrayId output : function_.outputs)
    output_sizes_.push_back(static_cast<size_t>(function_.array(output).size));
  interface_.size = sizeof(epi_function);
  interface_.self = this;
  interface_.input_count = input_sizes_.size();
  interface_.input_sizes = input_sizes_.data();
  interface_.output_count = output_sizes_.size();
  interface_.output_sizes = output_sizes_.data();
  // No exception may cross the interface; what can fail here is memory.
  interface_.open = [](const epi_function* self) -> void* {
    try {
      return new Workspace(owner(self).program());
    } catch (const std::exception&) {
      return nullptr;
    }
  };
  interface_.close = [](const epi_function*, void* workspace) { delete static_cast<Workspace*>(workspace); };
  interface_.call = [](const epi_function*, void* workspace, const double* const* inputs, double* const* outputs) {
    static_cast<Workspace*>(workspace)->call(inputs, outputs);
  };
  interface_.derive = [](const epi_function* self, int32_t direction, uint32_t inputs,
                         size_t width) -> const epi_function* {
    try {
      return owner(self).derive(direction, inputs, width);
    } catch (const std::exception&) {
      return nullptr;
    }
  };
}

Exported::~Exported() = default;

const Program& Exported::program() const {
  const std::lock_guard lock(mutex_);
  if (program_ == nullptr) program_ = std::make_unique<const Program>(function_);
  return *program_;
}

const epi_function* Exported::derive(int32_t direction, uint32_t inputs, size_t width) const {
  if (width == 0 || (direction == EPI_REVERSE && width != 1)) return nullptr;
  const std::lock_guard lock(mutex_);
  std::unique_ptr<Exported>& derivative = derivatives_[{direction, inputs, width}];
  if (derivative == nullptr) {
    std::optional<Function> derived =
        direction == EPI_REVERSE ? reverse(function_, inputs) : forward(function_, inputs, width);
    if (!derived) return nullptr;
    derivative = std::make_unique<Exported>(std::move(*derived));
  }
  return derivative->get();
}

}  // namespace epipipe::graph
