// The lowering's faults, time axis and dimensions.
#include "dsl/lower/lowering.hpp"

#include <epipipe/text.hpp>

#include "dsl/lower/dynamics.hpp"
#include "dsl/lower/rules.hpp"

namespace epipipe::dsl {
namespace {

using Kind = Statement::Kind;
constexpr int most_levels = 1'000'000;
constexpr size_t most_work = 100'000'000;

std::vector<std::string> numbered(int first, int last) {
  std::vector<std::string> levels;
  for (int level = first; level <= last; ++level) levels.push_back(std::to_string(level));
  return levels;
}

std::vector<std::string> written_levels(Lowering& l, const Statement& statement) {
  std::vector<std::string> levels;
  std::set<std::string> seen;
  for (const Expr& item : statement.items) {
    if (item.kind == Expr::Kind::range) {
      const int first = whole_number(l, item.operands[0], {}, "the first level", -most_levels);
      const int last = whole_number(l, item.operands[1], {}, "the last level", first);
      if (last - first > most_levels)
        l.fail(item.span, "too-large", "a dimension has at most a million levels", "check the range");
      return numbered(first, last);
    }
    levels.push_back(item.kind == Expr::Kind::number ? number_text(item.number) : item.text);
    if (!seen.insert(levels.back()).second) {
      l.fail(item.span, "duplicate-name", "the level `" + levels.back() + "` is given twice", "keep one");
    }
  }
  return levels;
}

/// The first step of each level but the first, for each window.
std::vector<std::vector<double>> phase_starts(Lowering& l, const Statement& statement) {
  const Dims windows = l.with_per({});
  std::vector<std::vector<double>> starts(size_of(windows));
  for (const Expr& start : statement.starts) {
    const Value value = conform(l, evaluate_number(l, start, {}), windows, "the start of a phase");
    for (size_t window = 0; window < starts.size(); ++window) {
      const double step = constant_of(l, value[window], "the start of a phase");
      if (!starts[window].empty() && step < starts[window].back()) {
        l.fail(start.span, "bad-value", "this phase starts before the one that it follows",
               "list the phases in their order");
      }
      // A number is an instant, which ends its step.
      starts[window].push_back(value.type == Value::Type::date ? step : step + 1);
    }
  }
  return starts;
}

Value phase_series(Lowering& l, const Dimension* phase,
                   const std::function<size_t(size_t window, int step)>& level_at) {
  std::vector<Value> levels;
  for (size_t level = 0; level < phase->size(); ++level) {
    levels.push_back(l.by_window(
        [&](size_t window) {
          return l.graph.series(l.graph.new_table([=](int t) { return level_at(window, t) == level ? 1 : 0; }));
        },
        true));
  }
  return stack(l, {phase}, levels);
}

}  // namespace

int step_days_of(const CheckedModel& model) {
  const Expr* unit = model.time == nullptr ? nullptr : option_of(*model.time, "unit");
  if (unit == nullptr || unit->text == "day") return 1;
  if (unit->text == "week") return 7;
  if (unit->kind == Expr::Kind::duration && unit->number >= 1 && unit->number <= 366 &&
      unit->number == std::floor(unit->number)) {
    return static_cast<int>(unit->number);
  }
  throw InputError(
      Diagnostic{Level::error, "bad-value", "this is no unit of time",
                 "write day, week, or whole days such as 14 days. For months or years, keep daily steps and observe "
                 "`with covers = since_last`, or number the rows in a column `t`",
                 model.source.place(unit->span)});
}

const Binding* find_binding(const Scope& scope, std::string_view name) {
  const Binding* binding = scope.get();
  while (binding != nullptr && binding->name != name) binding = binding->outer.get();
  return binding;
}

Lowering::Lowering(Setting given, model::Purpose purpose, const model::Offsets* offsets, int lead)
    : setting(given),
      model(given.model),
      builder(purpose, offsets),
      graph(builder.function()),
      first_step_(1 - lead),
      entries_(model.declarations.size()) {
  model::Lowered& lowered = builder.lowered();
  lowered.step_days = step_days_of(model);
  lowered.dated = setting.bindings.dated;
  int last_origin = 0;
  for (size_t window = 0; window < setting.bindings.windows.size(); ++window)
    last_origin = std::max(last_origin, origin(window));
  lowered.fitted = {first_step_, last_origin + 1};
  lowered.all = {first_step_, last_origin + 1 + setting.bindings.horizon};
  if (const Expr* per = model.time == nullptr ? nullptr : option_of(*model.time, "per")) {
    attempt(per->span, [&] { per_ = dimension({per->text, per->span}); });
  }
}

Lowering::~Lowering() = default;

void Lowering::fail(Span span, std::string code, std::string headline, std::string help) const {
  throw InputError(
      Diagnostic{Level::error, std::move(code), std::move(headline), std::move(help), model.source.place(span)});
}

bool Lowering::attempt_part(Span span, const std::function<void()>& work) {
  try {
    work();
    return true;
  } catch (const TooLarge&) {
    throw;
  } catch (const InputError& error) {
    faults.insert(faults.end(), error.diagnostics().begin(), error.diagnostics().end());
  } catch (const Fault& fault) {
    faults.push_back({Level::error, fault.code, fault.headline, fault.help, model.source.place(span)});
  } catch (const std::length_error& limit) {
    throw TooLarge(Diagnostic{Level::error, "too-large", limit.what(),
                              "use fewer levels, sum over a dimension earlier, or give a repeated part a name",
                              model.source.place(span)});
  } catch (const Silenced&) {
    return false;
  }
  return false;
}

void Lowering::spend(size_t units) {
  spent_ += units;
  if (spent_ > most_work) throw std::length_error("written out, the model has more than 100 million expressions");
}

std::vector<Value> Lowering::for_each(size_t count, const std::function<Value(size_t)>& work) {
  constexpr size_t trial_rounds = 4;
  std::vector<Value> values;
  size_t cheapest = most_work;
  for (size_t i = 0; i < count; ++i) {
    // What the first rounds cost tells whether the rest can stay within the limit.
    if (i == trial_rounds && cheapest * (count - i) > most_work) spend(most_work);
    const size_t before = spent_;
    values.push_back(work(i));
    cheapest = std::min(cheapest, spent_ - before);
  }
  return values;
}

void Lowering::attempt(Span span, const std::function<void()>& work) {
  const At at(*this, Moment::step);
  try {
    attempt_part(span, work);
  } catch (const Circle& circle) {
    report(circle);
  }
}

void Lowering::report(const Circle& circle) {
  std::vector<std::string> names;
  for (const Declaration* member : circle.members) {
    entries_[member->index].has_failed = true;
    if (names.empty() || names.back() != member->label()) names.push_back(member->label());
  }
  names.push_back(names.front());
  faults.push_back(
      {Level::error, "circular-definition", "`" + names.front() + "` needs its own value: " + join(names, " -> "),
       "read one of these at an earlier step, as x[t-1]; a delay within a recurrence needs `with lags = 1..`",
       model.source.place(circle.members.front()->first().name.span)});
}

Dims Lowering::with_per(Dims dims) const {
  if (per_ != nullptr && std::ranges::count(dims, per_) == 0) dims.insert(dims.begin(), per_);
  return dims;
}

size_t Lowering::window_of(const Dims& dims, size_t element) const {
  const auto axis = std::ranges::find(dims, per_);
  return axis == dims.end() ? 0 : positions_of(dims, element)[static_cast<size_t>(axis - dims.begin())];
}

int Lowering::origin(size_t window) const {
  const std::vector<Window>& windows = setting.bindings.windows;
  if (windows.empty()) return 0;
  const Window& own = windows[std::min(window, windows.size() - 1)];
  return (own.last - own.first) / step_days() + 1;
}

Date Lowering::date_of(size_t window, int step) const {
  const std::vector<Window>& windows = setting.bindings.windows;
  const Date first = windows.empty() ? Date{1} : windows[std::min(window, windows.size() - 1)].first;
  return first + (step - 1) * step_days();
}

Value Lowering::by_window(const std::function<Term(size_t window)>& term, bool timed) const {
  const Dims dims = with_per({});
  std::vector<Term> items;
  for (size_t window = 0; window < size_of(dims); ++window) items.push_back(term(window));
  return {dims, std::move(items), timed};
}

model::Quantity Lowering::quantity(const std::string& name, const Value& value, size_t element, Span span,
                                   bool whole) const {
  const auto [place, is_new] = places_.try_emplace(span.begin);
  if (is_new) place->second = model.source.place(span);
  model::Quantity named{.variable = {.name = name}, .value = value[element], .place = place->second};
  const std::vector<size_t> positions = positions_of(value.dims, element);
  for (size_t axis = 0; axis < positions.size(); ++axis) {
    named.variable.dimensions.push_back(value.dims[axis]->name);
    named.variable.levels.push_back(value.dims[axis]->levels[positions[axis]]);
  }
  if (!value.is_timed) return named;
  if (setting.bindings.windows.empty()) {
    fail(span, "no-window", "`" + name + "` varies in time, but there is no window",
         "give the step a `window`, or data with dates");
  }
  const size_t window = window_of(value.dims, element);
  named.steps = {first_step_, origin(window) + 1 + (whole ? setting.bindings.horizon : 0)};
  named.variable.steps = static_cast<size_t>(named.steps.size());
  named.variable.first = date_of(window, first_step_);
  named.variable.origin = date_of(window, origin(window));
  return named;
}

const Dimension* Lowering::keep(Dimension dimension) { return &dimensions_.emplace_back(std::move(dimension)); }

const Dimension* Lowering::shared_dimension(const std::vector<int>& key, const std::function<Dimension()>& make) {
  if (const auto found = shared_dimensions_.find(key); found != shared_dimensions_.end()) return found->second;
  Dimension made = make();
  made.order = model.declarations.size() + 1 + shared_dimensions_.size();
  return shared_dimensions_[key] = keep(std::move(made));
}

/// `declaration` is nullptr for the weekday.
const Dimension* Lowering::make_dimension(const Declaration* declaration) {
  const At at(*this, Moment::step);
  Dimension& made = dimensions_.emplace_back();
  if (declaration == nullptr) {
    made = {.name = "weekday", .kind = Dimension::Kind::phase, .order = model.declarations.size()};
    made.set_levels(numbered(1, 7));
    std::vector<Date> zeros;
    for (size_t window = 0; window < size_of(with_per({})); ++window) zeros.push_back(date_of(window, 0));
    made.series = phase_series(*this, &made, [zeros, days = step_days()](size_t window, int t) {
      return static_cast<size_t>((zeros[window] + t * days).weekday() - 1);
    });
    return &made;
  }
  const Statement& statement = declaration->first();
  made = {.name = declaration->label(), .order = declaration->index};
  if (!statement.items.empty()) {
    made.set_levels(written_levels(*this, statement));
  } else if (setting.is_dry) {
    made.set_levels(numbered(1, 2));
    made.is_placeholder = true;
  } else if (const auto bound = setting.bindings.levels.find(made.name); bound != setting.bindings.levels.end()) {
    made.set_levels(bound->second);
  }
  if (made.size() == 0) {
    fail(statement.name.span, "no-levels", "the dimension `" + made.name + "` has no levels",
         "list them, or bind data that has a column `" + made.name + "`");
  }
  if (statement.kind != Kind::phase) return &made;
  made.kind = Dimension::Kind::phase;
  made.series = phase_series(*this, &made, [starts = phase_starts(*this, statement)](size_t window, int t) {
    return static_cast<size_t>(std::ranges::count_if(starts[window], [t](double start) { return start <= t; }));
  });
  return &made;
}

const Dimension* Lowering::find_dimension(std::string_view name) {
  if (const auto found = named_dimensions_.find(name); found != named_dimensions_.end()) return found->second;
  const Declaration* declaration = model.find(name);
  if (name == "weekday") return named_dimensions_["weekday"] = make_dimension(nullptr);
  if (declaration == nullptr || (declaration->kind != Kind::dim && declaration->kind != Kind::phase)) return nullptr;
  enter(*declaration, declaration, [&] { named_dimensions_[declaration->name] = make_dimension(declaration); });
  return named_dimensions_[declaration->name];
}

const Dimension* Lowering::dimension(const Name& name) {
  if (const Dimension* found = find_dimension(name.text)) return found;
  std::vector<std::string> names{"weekday"};
  for (const Dimension* declared : declared_dimensions()) names.push_back(declared->name);
  fail(name.span, "unknown-dimension", "`" + name.text + "` is not a dimension",
       suggest(name.text, names, "dimensions"));
}

std::vector<const Dimension*> Lowering::declared_dimensions() {
  std::vector<const Dimension*> all;
  for (const Declaration& declaration : model.declarations) {
    const bool is_being_made = std::ranges::count(stack_, &declaration, &decltype(stack_)::value_type::first) > 0;
    if (is_being_made || entries_[declaration.index].has_failed) continue;
    if (declaration.kind == Kind::dim || declaration.kind == Kind::phase)
      all.push_back(find_dimension(declaration.name));
  }
  return all;
}

Term Lowering::add_law(Law law) {
  laws_.push_back(std::move(law));
  return graph.constant(static_cast<double>(laws_.size() - 1));
}

Dynamics& Lowering::dynamics() {
  if (dynamics_ == nullptr) dynamics_ = std::make_unique<Dynamics>(*this);
  return *dynamics_;
}

}  // namespace epipipe::dsl
