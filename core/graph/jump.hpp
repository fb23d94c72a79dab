// Reactions that happen at random, one head at a time. Like a solve, a jump crosses one piece of time.
#pragma once

#include <epipipe/reactions.h>

#include "core/graph/function.hpp"

namespace epipipe::graph {

struct Program;
class Workspace;

enum class JumpMethod {
  exact,    ///< Gillespie's: every event in turn
  binomial  ///< all the events of a short interval at once
};

/// The operands of a jump are the states, the parameters and a random key; its results are the states.
struct Process {
  std::vector<epi_reaction> reactions;
  JumpMethod method = JumpMethod::exact;
  /// The piece is cut into this many intervals, within which time stands at the middle.
  int intervals = 1;
  std::shared_ptr<const Program> flows{};  ///< (states, parameters, s) -> the flow of each reaction
};

/// The states at s = 1, given the `flows` in terms of the symbols `states` and `s`. They start at `start`, rounded
/// to whole heads, and never fall below 0. With the key 0 nothing happens.
std::vector<Term> jump(Process process, std::span<const Term> flows, std::span<const Term> states, Term s,
                       std::span<const Term> start, Term key);

/// One thread's working memory for one process.
class Jumper {
 public:
  explicit Jumper(const Process& process);
  Jumper(Jumper&& other) noexcept;
  ~Jumper();

  /// A flow that is negative or not finite, or more than ten million events, give NaN.
  void run(const double* operands, double* states);

 private:
  /// The sum of the flows.
  double evaluate(const double* states, const double* parameters, double s);
  void move(const epi_reaction& reaction, double heads, double* states) const;
  double run_exact(const double* parameters, double s, double key, double* states);
  double run_binomial(const double* parameters, double s, double key, double* states);

  const Process& process_;
  std::unique_ptr<Workspace> workspace_;
  std::vector<double> flows_, outflows_, leaving_;
};

}  // namespace epipipe::graph
