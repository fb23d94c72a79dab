// A model as the runner sees it: first what it asks for, then, once bound to data, its views.
#pragma once

#include <epipipe/plugin.h>

#include <epipipe/date.hpp>
#include <epipipe/diagnostic.hpp>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

namespace epipipe {

// ---- What a model asks for ----

struct DimensionSpec {
  std::string name;
  std::vector<std::string> levels{};  ///< empty if they come from the data
  Place place{};
  bool from_data = false;
};

struct InputSpec {
  std::string name;
  bool is_series = false;                 ///< `data`, not `const`
  std::vector<std::string> dimensions{};  ///< one may repeat, as in a contact matrix
  bool optional = false;                  ///< it has a value in the model, or `with missing = ...`, or is never read
  bool observed = false;                  ///< it is read on the left of an `observe`
  std::string maps_to{};  ///< `const region_of[site] in region`: its values are levels of this dimension
  Place place{};
};

struct UnknownSpec {
  std::string name;  ///< as in `Model::unknown_variables`
  Place place{};
};

struct ModelSpec {
  std::vector<DimensionSpec> dimensions;  ///< phases too, and `weekday`
  std::vector<InputSpec> inputs;
  std::vector<std::string> variants;
  int step_days = 1;
  std::string window_per;  ///< the dimension of `time with per`, or empty
  std::vector<UnknownSpec> unknowns;
  bool has_unknowns = false;
  bool has_states = false;
  bool all_priors = true;  ///< every parameter has one
  bool has_exact_observations = false;
  bool has_linear_noise = false;  ///< only a back-end on the reactions view can fit it
  bool is_stochastic = false;     ///< its flows are random in generation, even if it has no unknowns
  std::vector<Diagnostic> warnings;
};

// ---- What it is given ----

/// The fitted dates, which lie a whole number of steps apart.
struct Window {
  Date first, last;
};

/// The numbers for one input. Elements run over its dimensions in row-major order; NaN is missing.
struct InputValues {
  /// A series has `days` values an element, one for each calendar day from `first` whatever the model's
  /// step; a constant has one.
  Date first{};
  size_t days = 1;
  std::vector<double> values{};  ///< [element][day]; for a map, the index of the level
  std::vector<bool> has_row{};   ///< [element][day]: the table has a row, empty or not; none = where not NaN
  bool is_date = false;          ///< the values are dates, in days
  /// [draw][element][day], where the input comes from the draws of an earlier fit; `values` is then their
  /// median. A fit reads `values`. Draw i of `generate` reads draw i modulo their number.
  std::vector<double> draws{};
  /// Where an entry of `values` was read, for messages. May be empty.
  std::function<Place(size_t index)> origin{};
};

struct Bindings {
  /// One window, or one for each level of `ModelSpec::window_per`; none if nothing varies in time.
  std::vector<Window> windows{};
  int horizon = 0;    ///< in steps
  bool dated = true;  ///< false: the data counts its days 1, 2, ..., and `Date::days` is that count
  std::map<std::string, std::vector<std::string>> levels{};  ///< of the dimensions that come from the data
  std::map<std::string, InputValues> inputs{};
};

// ---- What it gives ----

enum class Role { parameter, state, output, observed };
enum class Link { identity, log, log1p, logit };

/// One number or one series within a flat vector of unknowns or generated values.
struct Variable {
  std::string name;
  std::vector<std::string> dimensions{};
  std::vector<std::string> levels{};  ///< one for each dimension
  Role role = Role::parameter;
  size_t offset = 0;
  size_t steps = 0;  ///< 0 unless it is a series
  Date first{};      ///< the date of its first value
  Date origin{};     ///< the last fitted date; values after it are forecasts

  // Observed variables. Their generated values are predictive draws on the data's scale, NaN on dates at
  // which `covers` has nothing to report.
  std::vector<double> data{};       ///< [value], NaN where missing or after the origin
  std::vector<bool> is_compared{};  ///< [value up to the origin]: its `where` holds
  bool is_count = false;
  bool has_trials = false;   ///< a count out of so many, which is no total over time
  int covers = 1;            ///< steps summed in one forecast value
  bool covers_gaps = false;  ///< a value covers the steps since the row before

  /// If a back-end returns exact marginals, this variable is link^-1 of a normal: that signal from the
  /// step `signal_step` on, plus for an observed variable noise with the sd of that observed series.
  std::optional<size_t> signal{};
  std::optional<size_t> signal_noise{};
  size_t signal_step = 0;
  Link link = Link::identity;

  size_t size() const { return steps == 0 ? 1 : steps; }
  /// The name with its levels, as "sigma[late]" or "contacts[young,old]".
  std::string label() const;
};

/// Outputs and predictive draws for given unknowns, over window and horizon.
struct Generation {
  std::vector<Variable> variables;  ///< parameters, states, outputs and observed series
  size_t size = 0;
  /// (unknowns, key, drawn inputs) -> values. The key is one whole number below 2^52, which fixes all the
  /// noise; noise is keyed by statement, level and date, so variants of a model share it. Key 0 leaves the
  /// noise out: observations are at their centre, and the result can be differentiated.
  const epi_function* function = nullptr;
  /// The third input is one draw of each of these, in this order.
  std::vector<std::string> drawn_inputs;
};

struct DensityTerm {
  std::string name;  ///< of the parameter, state or observed series
  bool is_likelihood = false;
  double value = 0;
  std::vector<std::pair<std::string, double>> parts{};  ///< by label, where it has dimensions
};

struct DensityValue {
  std::vector<DensityTerm> terms;
  std::vector<double> gradient;  ///< of their sum, by unknown
};

struct ViewLookup {
  const void* view = nullptr;
  std::string reason{};  ///< why there is none
};

/// A model bound to its data. Views are built on first use; every member may be called from any thread.
class Model {
 public:
  virtual ~Model() = default;

  virtual const epi_unknowns& unknowns() const = 0;
  /// The same by variable. A state's random initial value is the variable `initial_NAME`.
  virtual const std::vector<Variable>& unknown_variables() const = 0;
  /// Replaces each NaN by the model's own start, which may depend on the values given.
  virtual void complete_start(std::span<double> unknowns) const = 0;
  /// (key, unknowns) -> unknowns, with each NaN drawn from its prior given the others; NaN stays where there is none.
  virtual const epi_function* prior_draw() const = 0;

  /// By the names of views.h. Throws InputError if a missing datum reaches the view.
  virtual ViewLookup view(const std::string& name) const = 0;
  /// A density view of the parameters alone, whose likelihood is `marginal`'s. It must outlive the model.
  virtual ViewLookup marginal_view(const std::string& name, const epi_marginal& marginal) const = 0;
  virtual const Generation& generation() const = 0;
  /// The same for the compartments alone, whether they are reported or not.
  virtual const Generation& compartments() const = 0;
  /// On the natural scale, with every constant and no Jacobian.
  virtual DensityValue evaluate(std::span<const double> unknowns) const = 0;
  /// Warnings that binding raised.
  virtual std::vector<Diagnostic> warnings() const = 0;
};

/// A checked model file with its variants applied. Jobs share it.
class ModelSource {
 public:
  virtual ~ModelSource() = default;
  virtual const ModelSpec& spec() const = 0;
  /// Throws InputError for data that the model cannot take.
  virtual std::unique_ptr<Model> bind(Bindings bindings) const = 0;
};

/// Throws InputError with every fault that can be found without data.
using Compiler = std::function<std::shared_ptr<const ModelSource>(const std::string& file, const std::string& text,
                                                                  const std::vector<std::string>& variants)>;

}  // namespace epipipe
