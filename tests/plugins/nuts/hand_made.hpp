// Densities written by hand, and just enough of a host to sample them.
#pragma once

#include <epipipe/detail/draft.h>

#include <deque>
#include <epipipe/convergence.hpp>
#include <epipipe/plugin.hpp>
#include <functional>
#include <map>

#include "plugins/nuts/density.hpp"

namespace epipipe::test {

using nuts::Vector;

struct HandMade {
  size_t dimension = 0;
  /// Returns the log density and adds its gradient to zeros.
  std::function<double(const double* x, double* gradient)> log_density{};
  /// Row i holds the coefficients of the coordinates in the log scale of coordinate i, which is then guided.
  std::map<size_t, Vector> log_scales{};
};

/// The unknowns are the coordinates, named x0, x1, ... Their prior is a normal with sd 3.
class Views {
 public:
  explicit Views(HandMade model);
  Views(const Views&) = delete;
  Views& operator=(const Views&) = delete;
  ~Views() = default;

  const epi_density_view& density() const { return density_; }
  const epi_guided_view* guided() const { return model_.log_scales.empty() ? nullptr : &guided_; }
  nuts::Posterior posterior() const { return {&density_, derivative(density_.log_density, EPI_REVERSE), nullptr}; }

 private:
  using Body = std::function<void(const double* const* inputs, double* const* outputs)>;
  struct Function {
    std::vector<size_t> inputs, outputs;
    Body body;
    const epi_function* reverse;
    epi_function described{};
  };

  const epi_function* add(Function function);
  double scale(size_t coordinate, const double* x) const;
  const epi_function* add_scales();

  HandMade model_;
  std::deque<Function> functions_;
  std::vector<std::string> names_;
  std::vector<const char*> name_pointers_;
  std::vector<uint8_t> flags_;
  epi_unknowns unknowns_{};
  epi_density_view density_{};
  epi_guided_view guided_{};
};

struct Request {
  std::map<std::string, Value> options{};
  Vector starts{};  ///< by default one, at zero
  bool starts_are_draws = false;
  bool threads = false;
  bool cancelled = false;
  uint64_t seed = 1;
};

struct Sampled {
  int32_t status = EPI_OK;
  Fit fit{};
  std::map<std::string, Diagnostic> messages{};  ///< by code

  double statistic(const std::string& name) const { return fit.statistics.require(name).values[0]; }
  std::string word(const std::string& name) const { return fit.statistics.require(name).text(0); }
  /// How many Monte Carlo standard errors the mean of a function of the draws lies from its expectation.
  double errors_off(const std::function<double(const double*)>& function, double expectation) const;
};

Sampled sample(const HandMade& model, const Request& request = {});

}  // namespace epipipe::test
