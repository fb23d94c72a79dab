// Differentiation, as a transformation from one function to another. See `epi_function::derive` for the layout
// of the results. Both give nothing if some operator on the way has no derivative.
#pragma once

#include "core/graph/function.hpp"

namespace epipipe::graph {

/// `chosen` has a bit for each input.
std::optional<Function> forward(const Function& source, uint32_t chosen, size_t width);
std::optional<Function> reverse(const Function& source, uint32_t chosen);

}  // namespace epipipe::graph
