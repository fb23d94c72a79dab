// Lowering a whole model.
#pragma once

#include "dsl/lower/lowering.hpp"

namespace epipipe::dsl {

/// The made-up window of a dry run, with no inputs.
Bindings dry_bindings(const CheckedModel& model);

/// Lowers until every guess holds; the result has the faults of the last try.
std::unique_ptr<Lowering> lower_settled(Lowering::Setting setting, model::Purpose purpose,
                                        const model::Offsets* offsets);

}  // namespace epipipe::dsl
