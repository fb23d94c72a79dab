// Compartments and flows, as a system of differential equations that is solved one step at a time.
#pragma once

#include <unordered_set>

#include "core/graph/jump.hpp"
#include "core/graph/ode.hpp"
#include "dsl/lower/lowering.hpp"

namespace epipipe::dsl {

struct Brackets;

class Dynamics {
 public:
  explicit Dynamics(Lowering& l);

  /// The share of the step that lies ahead of the solver.
  Term to_go() const { return to_go_; }
  bool joins_inputs() const { return joins_inputs_; }
  /// A compartment at the lowering's moment.
  Value stock(const Declaration& compartment);
  /// The number that moved during each step.
  Value moved(const Declaration& flow);
  /// Whether a term is positive during the solver's current piece of time. The solver will stop where that
  /// changes. No term if it does not change at a time that can be named.
  Term is_positive(Term term);

 private:
  enum class Kind { ode, linear_noise, stochastic };

  /// One element of a compartment.
  struct Stock {
    Term symbol, start;
    size_t stages = 1;
    size_t first_state = 0;
    const Statement* dwell = nullptr;  ///< the flow that gives it stages
    Term end{};
  };
  /// One element of a flow. An end that is `none` is outside.
  struct Transfer {
    const Statement* flow;
    int source, target;
    Term rate, noise;
    size_t element;  ///< of the flow's value
  };

  void read_options(const Statement& statement);
  Value start_of(const Declaration& compartment);
  void lay_out();
  /// The numbers of the stocks at one end of a flow.
  std::optional<Value> end_of(const Expr& end, const Scope& scope);
  Value rate_of(const Statement& flow, const Brackets& brackets, size_t combination, const Dims& dims);
  Term dwell_rate(const Statement& flow, const Value& laws, size_t element, Stock& source);
  Dims add_transfers(const Statement& flow, std::vector<Transfer>& transfers);
  void check_rate(const Transfer& transfer) const;
  void check_drains(const std::vector<Transfer>& transfers) const;
  Value noise_of(const Statement& flow, const Brackets& brackets, size_t combination, const Dims& dims);
  model::Reactions new_states();
  /// Returns the state that counts the transfer, or `none`.
  int64_t add_reactions(const Transfer& transfer, model::Reactions& system) const;
  void cut_into_pieces(model::Reactions& system) const;
  std::vector<Term> integrate(const model::Reactions& system, const std::vector<Term>& before) const;
  std::vector<Term> with_jumps(const model::Reactions& system, std::vector<Term> before, std::vector<Term> mean) const;
  std::vector<Term> with_deviations(model::Reactions system, const std::vector<Term>& mean) const;
  void solve_flows();
  void solve(const Declaration& asking);

  Lowering& l_;
  Kind kind_ = Kind::ode;
  graph::Solver solver_;
  graph::Process process_;
  bool joins_inputs_ = false;
  Term to_go_;
  Term piece_start_;  ///< as a share of the step, like `switches_`
  std::vector<Stock> stocks_;
  std::unordered_set<graph::NodeId> symbols_;
  std::map<const Declaration*, Value> starts_, numbers_;
  std::map<const Statement*, Value> moved_;
  std::vector<Term> switches_;
  const Declaration* asking_ = nullptr;
  bool is_laid_out_ = false, is_solved_ = false, has_failed_ = false;
};

}  // namespace epipipe::dsl
