// The state of one pass from a checked model to a graph. Names are lowered when they are first read. The rules
// for each kind of expression and statement are free functions, declared in rules.hpp.
#pragma once

#include <deque>

#include "core/distributions/delay.hpp"
#include "core/model/builder.hpp"
#include "dsl/check/checked.hpp"
#include "dsl/lower/value.hpp"

namespace epipipe::dsl {

/// Index variables and the arguments of functions, innermost first. An argument is evaluated where it is read, so
/// that a function may take its past.
struct Binding;
using Scope = std::shared_ptr<const Binding>;
struct Binding {
  Scope outer;
  std::string_view name;
  const Expr* argument = nullptr;
  Scope argument_scope{};
  mutable std::array<std::optional<Value>, 2> values{};  ///< at whole steps, and within the solver
};
const Binding* find_binding(const Scope& scope, std::string_view name);

/// The dimensions of each series whose past is read before its present is lowered. They are found by trying.
struct Guesses {
  std::map<const void*, std::vector<std::string>> dimensions;
  bool changed = false;
};

/// A definition needs its own value at this step.
struct Circle {
  std::vector<const Declaration*> members;
};

/// A limit has been passed. Other statements would only pass it again, so this stops the whole lowering.
struct TooLarge : InputError {
  using InputError::InputError;
};

/// Stops a statement whose fault has been reported already.
struct Silenced {};

/// A series at other steps than this one.
struct Past {
  Value arrays;                  ///< each term loads an array at t
  std::optional<Value> present;  ///< or else the circle that it is in
  Circle circle{};
};

/// What is known of an array that holds a series.
struct SeriesNote {
  int first = 0;                    ///< its first step with a value of its own
  bool has_earlier = false;         ///< before that it is an initial value or missing, rather than 0
  bool is_predicted = false;        ///< it is data that goes on with its own forecast
  std::optional<Variable> input{};  ///< if it is data: its name and levels
  std::function<bool(int step)> has_row{};
  std::function<Place(int step)> place_of{};
};

/// A distribution is a delay of one continuous time.
struct Law {
  distributions::Delay delay;
  bool is_discretised = false;  ///< it comes from a `delay` statement or is made of weights
  std::optional<distributions::Weights> weights{};
};

enum class Moment {
  step,    ///< at the end of a step
  solver,  ///< at the solver's time, within a rate
  start    ///< in the initial value of a compartment
};

class Dynamics;

class Lowering {
 public:
  struct Setting {
    const CheckedModel& model;
    const Bindings& bindings;
    Guesses& guesses;
    bool is_dry = false;           ///< there is no data: inputs are missing, and levels that come from it are made up
    bool is_lenient = false;       ///< a guess may still lack a dimension, so that is no fault
    bool observes_anyway = false;  ///< a dry run makes up what is observed, since views leave out empty series
  };

  Lowering(Setting given, model::Purpose purpose, const model::Offsets* offsets, int lead);
  ~Lowering();

  const Setting setting;
  const CheckedModel& model;
  model::Builder builder;
  graph::Function& graph;
  std::vector<Diagnostic> faults;
  Moment moment = Moment::step;

  // ---- Faults ----

  [[noreturn]] void fail(Span span, std::string code, std::string headline, std::string help) const;
  /// Runs the work of one statement, and notes its fault instead of passing it on.
  void attempt(Span span, const std::function<void()>& work);
  /// The same within other work, to which a circle is passed on. False if there was a fault.
  bool attempt_part(Span span, const std::function<void()>& work);

  /// Counts work in units of about one evaluated expression. Throws std::length_error beyond the limit.
  void spend(size_t units);
  /// The results of work(0) to work(count - 1). Too much work is refused before it is done.
  std::vector<Value> for_each(size_t count, const std::function<Value(size_t)>& work);
  /// Of the expressions that are being evaluated within each other, through names and functions.
  int depth = 0;

  // ---- Time ----

  int first_step() const { return first_step_; }
  int step_days() const { return builder.lowered().step_days; }
  /// The dimension whose levels have windows of their own, or nullptr.
  const Dimension* per() const { return per_; }
  Dims with_per(Dims dims) const;
  size_t window_of(const Dims& dims, size_t element) const;
  int origin(size_t window) const;
  Date date_of(size_t window, int step) const;
  Value by_window(const std::function<Term(size_t window)>& term, bool timed) const;
  /// The lead and the window of one element as a named quantity; with `whole`, the horizon too.
  model::Quantity quantity(const std::string& name, const Value& value, size_t element, Span span,
                           bool whole = false) const;

  // ---- Dimensions ----

  /// nullptr if the name is no dimension's.
  const Dimension* find_dimension(std::string_view name);
  const Dimension* dimension(const Name& name);
  std::vector<const Dimension*> declared_dimensions();
  const Dimension* keep(Dimension dimension);
  /// Dimensions that have no name are shared between values by a key.
  const Dimension* shared_dimension(const std::vector<int>& key, const std::function<Dimension()>& make);

  // ---- Names ----

  Value value_of(const Declaration& declaration);
  /// One of its statements, over the dimensions that its brackets leave free.
  Value piece_of(const Declaration& declaration, size_t piece);
  Past past_of(const Expr& expr, const Scope& scope);
  /// The same for a value that has been lowered.
  Value stored(const Value& value);
  Value past_of(const Declaration& declaration);
  SeriesNote& note(graph::ArrayId array) { return notes_.try_emplace(array, SeriesNote{first_step_}).first->second; }
  /// Lowers the series whose past was read while they could not be.
  void settle();
  /// Marks a declaration as being lowered while the work runs; throws Circle if it is already.
  void enter(const Declaration& declaration, const void* part, const std::function<void()>& work);

  Law& law(Term term) { return laws_[static_cast<size_t>(term.node().value)]; }
  Term add_law(Law law);
  Dynamics& dynamics();

 private:
  struct Entry {
    std::vector<std::array<std::optional<Value>, 2>> pieces;
    std::array<std::optional<Value>, 2> whole;
    std::optional<Value> past;
    bool has_failed = false;
  };
  struct Deferred {
    const void* key;
    Span span;
    Value arrays;
    std::function<Value()> present;
    const Declaration* declaration;
  };

  Value lower_whole(const Declaration& declaration);
  Value new_arrays(const Dims& dims, int tag);
  Dims guessed(const void* key, const Declaration* declaration);
  void define(const Deferred& deferred, const Value& present);
  void define_past(const Declaration& declaration, const Value& present);
  const Dimension* make_dimension(const Declaration* declaration);
  void report(const Circle& circle);

  int first_step_;
  size_t spent_ = 0;
  const Dimension* per_ = nullptr;
  std::vector<Entry> entries_;
  std::vector<std::pair<const Declaration*, const void*>> stack_;
  std::deque<Deferred> deferred_;
  std::deque<Dimension> dimensions_;
  std::map<std::string, const Dimension*, std::less<>> named_dimensions_;
  std::map<std::vector<int>, const Dimension*> shared_dimensions_;
  std::map<graph::NodeId, graph::ArrayId> stored_;
  std::map<graph::ArrayId, SeriesNote> notes_;
  mutable std::map<uint32_t, Place> places_;  ///< of the names of quantities, by where they begin
  std::deque<Law> laws_;
  std::unique_ptr<Dynamics> dynamics_;
};

/// Sets the moment until the end of the scope.
class At {
 public:
  At(Lowering& lowering, Moment moment) : lowering_(lowering), before_(lowering.moment) { lowering.moment = moment; }
  At(const At&) = delete;
  At& operator=(const At&) = delete;
  ~At() { lowering_.moment = before_; }

 private:
  Lowering& lowering_;
  Moment before_;
};

/// The days in a step, from the model's `time` statement.
int step_days_of(const CheckedModel& model);

}  // namespace epipipe::dsl
