// The parts of a description. Each reads the statements, and asks a dry lowering for what was inferred.
#pragma once

#include "core/show/description.hpp"
#include "dsl/lower/lowering.hpp"

namespace epipipe::dsl {

// ---- describe.cpp ----

std::vector<std::string> names_of(const Dims& dims);

// ---- equations.cpp ----

/// The number of stages into which `after` splits a compartment, as text; empty if it does not.
std::string stages_of(Lowering& l, const Declaration& compartment);
/// What a flow's arrow says of its speed; a bare rate is per head.
std::string speed_of(const CheckedModel& model, const Statement& flow);
/// A differential equation for each compartment, or for each of its stages.
std::vector<std::string> flow_equations(Lowering& l);

// ---- diagrams.cpp ----

void draw_flows(Lowering& l, Description& description);
void draw_dependence(Lowering& l, Description& description);

}  // namespace epipipe::dsl
