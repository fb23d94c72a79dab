// What the report says about the models themselves.
#pragma once

#include "core/pipeline/plan.hpp"

namespace epipipe {

/// A row for each passage about each model that a step on the page has run: `model` (its file and variants), `steps`,
/// `heading`, `remark`, `text` (lines) and, in its first row, `svg`.
Table model_table(const Plan& plan);

}  // namespace epipipe
