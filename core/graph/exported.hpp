// A function behind the C interface of the views.
#pragma once

#include <map>
#include <mutex>

#include "core/graph/function.hpp"

namespace epipipe::graph {

struct Program;

/// It is compiled when first opened, and owns its derivatives. Any thread may use it.
class Exported {
 public:
  explicit Exported(Function function);
  Exported(const Exported&) = delete;
  Exported& operator=(const Exported&) = delete;
  ~Exported();

  const epi_function* get() const { return &interface_; }

 private:
  const Program& program() const;
  const epi_function* derive(int32_t direction, uint32_t inputs, size_t width) const;

  Function function_;
  std::vector<size_t> input_sizes_, output_sizes_;
  epi_function interface_{};
  mutable std::mutex mutex_;
  mutable std::unique_ptr<const Program> program_;
  mutable std::map<std::tuple<int32_t, uint32_t, size_t>, std::unique_ptr<Exported>> derivatives_;
};

}  // namespace epipipe::graph
