// The table in a grid, as the options of its step choose and shape it.
#pragma once

#include <epipipe/table.hpp>

#include "faults.hpp"
#include "grid.hpp"
#include "layout.hpp"

namespace epipipe::csv {

/// What the options of a step say about where the table is.
LayoutHints layout_hints(const Value& options);

/// Throws InputError.
Table read_grid(Grid grid, const Value& options, const Say& say);

}  // namespace epipipe::csv
