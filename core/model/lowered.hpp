// A model written out as a graph for one purpose. A front end makes these with a Builder; views are cut from them.
#pragma once

#include <epipipe/reactions.h>

#include <limits>
#include <set>

#include "core/graph/function.hpp"
#include "core/model/model.hpp"

namespace epipipe::model {

using graph::Range;
using graph::Term;

constexpr double infinity = std::numeric_limits<double>::infinity();
constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

/// Where the values of the unknowns come from, and so what the inputs of the function are.
enum class Origin {
  natural,      ///< (unknowns)
  coordinates,  ///< (coordinates)
  start,        ///< (unknowns), with the model's start for each NaN
  prior,        ///< (key, unknowns), with a draw for each NaN
  generation,   ///< (unknowns, key, drawn inputs), with states drawn over the horizon
  noise         ///< (parameters), with states driven by symbols that stand for standard normals
};

enum class Coordinates { unbounded, bounded, non_centred };

struct Purpose {
  Origin origin = Origin::natural;
  Coordinates coordinates = Coordinates::unbounded;
  auto operator<=>(const Purpose&) const = default;
};

/// A named number or series. `variable.first` is the date of `steps.begin`.
struct Quantity {
  Variable variable{};
  Range steps = graph::once;
  Term value{};
  Place place{};

  bool is_series() const { return variable.steps > 0; }
};

struct Unknown : Quantity {
  double lower = -infinity, upper = infinity;
  bool is_parameter = true;
  bool has_prior = false;
  bool is_deviation = false;  ///< of linear noise: no statement declares it, and it is not reported
  /// Its distance from the prior's mean in standard deviations, if the prior is normal with a known one.
  Term standardised{};
};

/// `value` is the coordinate as a function of the unknowns.
struct Coordinate : Quantity {
  double lower = -infinity, upper = infinity;
  bool is_parameter = true;
  Term guide_scale{};               ///< s of `epi_guided_view`, if it is guided
  Term innovation{}, walk_scale{};  ///< of `epi_walk_view`, if it is a walk
};

struct LogTerm : Quantity {
  int kind = EPI_LOG_PRIOR;
  bool of_parameter = false;
};

/// `value` is the centre of the observation, on the scale of its link.
struct Observation : Quantity {
  std::vector<double> data{};  ///< by step, on that scale; NaN where nothing is compared
  Term sd{};                   ///< if it is normal
  Term information{};          ///< unless it is exact
  bool is_censored = false;

  /// Each run of steps at which there is data.
  std::vector<Range> runs() const;
  /// NaN outside the runs.
  Term data_term() const;
  /// The centre less the data.
  Term difference() const;
};

/// Flows with linear noise; see reactions.h.
struct Reactions {
  struct Piece {
    Term start{}, length{}, is_needed{};
  };
  std::vector<epi_reaction> reactions{};
  /// By reaction and per unit of s, in terms of the symbols `states`, `s` and those of `piece`.
  std::vector<Term> flows{}, variances{};
  std::vector<Term> states{};
  Term s{};
  Piece piece{};
  std::vector<Piece> pieces{};
  size_t counter_count = 0, solver_steps = 0;
  /// By state. At the end of a step it is its mean path plus its deviation.
  std::vector<Term> start{}, deviations{}, ends{};
};

/// Adds what each reaction moves to a zero for each state.
std::vector<Term> slopes_of(std::span<const epi_reaction> reactions, std::span<const Term> flows,
                            std::vector<Term> zeros);

/// What a missing value can be the name of; see graph/missing.hpp.
struct MissingSource {
  std::string label;
  Place place;
  bool is_series = false;
  std::optional<Date> hidden_after{};
};

/// Where each unknown and coordinate lies, which the first lowering settles for all later ones.
struct Offsets {
  std::map<std::string, size_t> unknowns, coordinates;
  size_t unknown_count = 0, coordinate_count = 0;
  std::set<std::string> walks;  ///< the states that are sampled as the log of the flow that they drive
};

struct Lowered {
  std::unique_ptr<graph::Function> function = std::make_unique<graph::Function>();
  Offsets offsets;
  int step_days = 1;
  bool dated = true;
  Range fitted{}, all{};  ///< from the first lead step to the last origin, and to the end of its horizon

  std::vector<Unknown> unknowns;
  std::vector<Coordinate> coordinates;
  std::vector<LogTerm> terms;
  std::vector<Observation> observations;
  std::vector<Quantity> reported;
  std::vector<Quantity> definitions;  ///< each after those it reads
  std::vector<Quantity> stocks;       ///< no missing datum may reach these
  std::vector<Term> noises, initial_noises;
  std::string why_not_gaussian;
  std::optional<Reactions> reactions;
  std::vector<Term> flow_hints;  ///< flows at the start of a step, where a solve hides them from the graph

  std::vector<MissingSource> missing_sources;
  std::vector<std::string> drawn_inputs;
  std::vector<Diagnostic> warnings;

  Date date_of(const Quantity& of, int step) const { return of.variable.first + (step - of.steps.begin) * step_days; }
  std::string text_of(Date date) const { return dated ? date.iso() : std::to_string(date.days); }
};

/// `offsets` is nullptr the first time.
using Lowerer = std::function<Lowered(Purpose purpose, const Offsets* offsets)>;

/// Lowers once at once, so that faults of the data show here.
std::unique_ptr<Model> make_model(Lowerer lower);

}  // namespace epipipe::model
