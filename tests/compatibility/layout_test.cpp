// Today's C headers beside those of release 0.1. A plugin that was built then finds every field where it was.
#include <cxxabi.h>

#include <boost/preprocessor/seq/for_each.hpp>
#include <boost/preprocessor/variadic/to_seq.hpp>
#include <catch2/catch.hpp>
#include <cstddef>
#include <cstdint>
#include <memory>

// A macro that has changed its value gets a warning when today's headers define it again, which CI takes for an error.
#define epipipe_plugin released_epipipe_plugin
namespace released {
#include "tests/compatibility/0.1/include/epipipe/plugin.h"
#include "tests/compatibility/0.1/include/epipipe/reactions.h"
}  // namespace released
#undef epipipe_plugin
#undef EPIPIPE_PLUGIN_H
#undef EPIPIPE_REACTIONS_H
#undef EPIPIPE_VIEWS_H

#include <epipipe/plugin.h>
#include <epipipe/reactions.h>

namespace {

/// As it is written in C, without the namespace.
template <class T>
std::string type_name() {
  const std::unique_ptr<char, void (*)(void*)> full(abi::__cxa_demangle(typeid(T).name(), nullptr, nullptr, nullptr),
                                                    std::free);
  constexpr std::string_view prefix = "released::";
  std::string name = full.get();
  while (name.find(prefix) != std::string::npos) name.erase(name.find(prefix), prefix.size());
  return name;
}

#define SAME_FIELD(unused, type, field)                                      \
  static_assert(offsetof(::type, field) == offsetof(released::type, field)); \
  CHECK(type_name<decltype(::type::field)>() == type_name<decltype(released::type::field)>());
#define SAME_START(type, ...) BOOST_PP_SEQ_FOR_EACH(SAME_FIELD, type, BOOST_PP_VARIADIC_TO_SEQ(__VA_ARGS__))
#define SAME_VALUE(unused, also_unused, name) CHECK(int{::name} == int{released::name});
#define SAME_VALUES(...) BOOST_PP_SEQ_FOR_EACH(SAME_VALUE, , BOOST_PP_VARIADIC_TO_SEQ(__VA_ARGS__))

TEST_CASE("every released field has its place and type") {
  SAME_START(epi_function, size, self, input_count, input_sizes, output_count, output_sizes, open, close, call, derive);
  SAME_START(epi_unknowns, size, count, parameter_count, names, lower, upper);
  SAME_START(epi_density_view, size, self, unknowns, dimension, names, lower, upper, log_density, to_unknowns,
             from_unknowns, observations, draw_prior, explain);
  SAME_START(epi_residuals_view, size, unknowns, residual_count, residuals, standardised);
  SAME_START(epi_linear_gaussian_view, size, unknowns, steps, fitted_steps, state_count, noise_count,
             initial_noise_count, observed_count, system, observed_state, observations, initial_unknown, first_unknown,
             signal_count, signal_state, log_prior);
  SAME_START(epi_reaction, source, target, counter);
  SAME_START(epi_observed_entry, observed, state);
  SAME_START(epi_reactions_view, size, self, unknowns, steps, fitted_steps, piece_count, local_count, state_count,
             counter_count, solver_steps, reaction_count, reactions, schedule, slopes, observed_count, entry_count,
             entries, observations, observed_names, log_prior);
  SAME_START(epi_value, size, kind, number, text, count, items, keys);
  SAME_START(epi_option, size, name, type, fallback, help, choices, required);
  SAME_START(epi_column, size, name, kind, values, label_count, labels);
  SAME_START(epi_table, size, row_count, column_count, columns);
  SAME_START(epi_input, size, option, step, name, table);
  SAME_START(epi_message, size, level, code, headline, help, option, file, line, column, length);
  SAME_START(epi_fit, size, converged, statistics, estimate, covariance, chains, draws_per_chain, draws, markov,
             sampler, signal_mean, signal_sd);
  SAME_START(epi_marginal, size, self, open, close, log_likelihood, draw_states, release);
  SAME_START(epi_job, size, host, step, options, seed, file, input_count, inputs, start_count, starts, starts_are_draws,
             say, emit_table, emit_file, emit_fit, cancelled, parallel, view, evaluate);
  SAME_START(epi_component, size, kind, name, help, option_count, options, view, self, run, marginalise);
  SAME_START(epi_plugin, size, interface_version, name, version, component_count, components, extension);
  // These two stand in arrays, and so cannot grow.
  CHECK(sizeof(::epi_reaction) == sizeof(released::epi_reaction));
  CHECK(sizeof(::epi_observed_entry) == sizeof(released::epi_observed_entry));
}

TEST_CASE("every released constant has its value") {
  SAME_VALUES(EPI_FORWARD, EPI_REVERSE, EPI_LOG_LIKELIHOOD, EPI_LOG_PRIOR, EPI_LOG_JACOBIAN, EPI_DENSITY_TERMS,
              EPI_INITIAL_MEAN, EPI_INITIAL_LOADING, EPI_INPUT, EPI_TRANSITION, EPI_LOADING, EPI_OBSERVATION_SD,
              EPI_SYSTEM_OUTPUTS, EPI_START, EPI_PIECE_LENGTH, EPI_PIECE_IS_NEEDED, EPI_LOCALS, EPI_OBSERVED_WEIGHT,
              EPI_OBSERVED_OFFSET, EPI_OBSERVED_SD, EPI_SCHEDULE_OUTPUTS, EPI_NONE, EPI_BOOLEAN, EPI_NUMBER, EPI_TEXT,
              EPI_DATE, EPI_LIST, EPI_MAP, EPI_OPTION_BOOLEAN, EPI_OPTION_INTEGER, EPI_OPTION_NUMBER, EPI_OPTION_TEXT,
              EPI_OPTION_DATE, EPI_OPTION_DURATION, EPI_OPTION_TEXTS, EPI_OPTION_MAP, EPI_OPTION_ANY, EPI_OPTION_STEPS,
              EPI_NOTE, EPI_WARNING, EPI_ERROR, EPI_OK, EPI_FAILED, EPI_BAD_INPUT, EPI_CONNECTOR, EPI_TABLE_STEP,
              EPI_BACKEND, EPI_REPORTER);
}

}  // namespace
