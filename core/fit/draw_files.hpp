// A fit's draws for other programs, and for the report's traces.
#pragma once

#include "core/fit/summary.hpp"

namespace epipipe::fitting {

/// Adds a file a chain in CmdStan's layout, unless nothing that they would hold varies. `sampler` has a row a draw,
/// or no columns.
void add_draw_files(const ModelJob& job, const Paths& paths, const Summary& summary, const Table& sampler,
                    JobResult& result);

/// Thinned chains of the log density and of the parameters that mixed worst.
Table trace_table(const Paths& paths, const Summary& summary, const Table& sampler);

}  // namespace epipipe::fitting
