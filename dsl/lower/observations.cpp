// The `observe` statement.
#include "core/graph/rewrite.hpp"
#include "dsl/lower/rules.hpp"

namespace epipipe::dsl {
namespace {

using distributions::Distribution;
using model::ObservationSite;

/// How a row's interval is found: a fixed number of steps, or 0 for back to the row before.
int covers_of(Lowering& l, const Statement& statement) {
  const Expr* covers = option_of(statement, "covers");
  if (covers == nullptr) return 1;
  return covers->text == "since_last" ? 0 : whole_number(l, *covers, {}, "the number of steps covered", 1);
}

/// A value at every step, within the support of any family and the range of any link.
void make_up_data(ObservationSite& site) {
  const double value = site.law && site.law->family->is_count() ? 0 : site.variable.link == Link::log ? 1.5 : 0.6;
  std::ranges::fill(site.limits, value);
  site.is_compared.assign(site.is_compared.size(), true);
  std::fill_n(site.variable.data.begin(), site.is_compared.size(), value);
}

class Observe {
 public:
  Observe(Lowering& l, const Statement& statement) : l_(l), statement_(statement), covers_(covers_of(l, statement)) {
    const Expr* left = statement.items.data();
    static const std::map<std::string, Link> links{{"log", Link::log}, {"log1p", Link::log1p}, {"logit", Link::logit}};
    if (left->kind == Expr::Kind::call && links.contains(left->text) && left->operands.size() == 1) {
      link_ = links.at(left->text);
      left = left->operands.data();
    }
    left_ = evaluate_number(l, *left, {});
    left_span_ = left->span;
    if (left->kind != Expr::Kind::name && left->kind != Expr::Kind::subscript)
      formula_ = l.model.source.text.substr(left->span.begin, left->span.end - left->span.begin);
    if (left_.is_timed) left_ = broadcast(as_series(l, left_), l.with_per(as_series(l, left_).dims));
    if (covers_ != 1 && (link_ != Link::identity || !left_.is_timed)) {
      l.fail(option_of(statement, "covers")->span, "bad-value", "`covers` sums a series on its own scale",
             "remove the link on the left");
    }
  }

  void lower() {
    const Expr& right = *statement_.value;
    const bool is_joint = right.kind == Expr::Kind::call && right.text == "MvNormal";
    std::optional<JointNormal> joint;
    if (is_joint) left_ = broadcast(left_, joint.emplace(l_, right, left_.dims, left_.is_timed).dims);
    const Value given = is_joint ? Value{} : part(right, true);
    std::vector<ObservationSite> sites = make_sites();
    if (joint && l_.setting.observes_anyway) std::ranges::for_each(sites, make_up_data);
    if (joint) return add_joint(*joint, sites);
    for (size_t i = 0; i < sites.size(); ++i) {
      ObservationSite& site = sites[i];
      site.value = given[i];
      if (statement_.random) site.law = checked_law(given, i);
      site.variable.has_trials = site.law && site.law->family->support == distributions::Support::count_up_to_first;
      if (!statement_.random && given.type == Value::Type::law)
        l_.fail(right.span, "not-a-number", "`=` observes a value exactly, and this is a distribution", "write `~`");
      if (l_.setting.observes_anyway) make_up_data(site);
      if (covers_ != 1) accumulate(site, left_[i]);
      report(site, l_.builder.add_observation(site), left_[i]);
    }
  }

 private:
  /// An expression of the statement, with the dimensions of the left side.
  Value part(const Expr& expr, bool may_be_law = false) {
    Value value = may_be_law ? evaluate(l_, expr, {}) : evaluate_number(l_, expr, {});
    try {
      if (value.is_timed && !left_.is_timed) {
        throw Fault{"bad-value", "this varies in time, but what is observed does not",
                    "declare it as `data`, or take one step, as x[origin]"};
      }
      return conform(l_, left_.is_timed ? as_series(l_, value) : value, left_.dims, "the observed `" + name() + "`");
    } catch (const Fault& fault) {
      l_.fail(expr.span, fault.code, fault.headline, fault.help);
    }
  }

  std::string name() const { return public_name(statement_.name.text); }

  std::vector<double> values_of(Term term, Range steps, Span span) const {
    std::optional<std::vector<double>> values = graph::known_values(term, steps);
    if (!values)
      l_.fail(span, "not-constant", "this must be fixed by data and constants",
              "unknowns belong in the distribution on the right");
    return std::move(*values);
  }

  Distribution checked_law(const Value& laws, size_t element) {
    try {
      const Distribution& law = distribution_of(l_, laws, element);
      const std::string family(law.family->name);
      if (covers_ != 1 && law.family->summed < 0)
        throw Fault{"bad-arguments", "`covers` cannot sum a " + family, "use Poisson, NegBin, Normal or StudentT"};
      if (option_of(statement_, "below") != nullptr && law.family->cdf == nullptr)
        throw Fault{"bad-arguments", "`below` needs a cdf, which " + family + " lacks", "use Binomial"};
      return law;
    } catch (const Fault& fault) {
      l_.fail(statement_.value->span, fault.code, fault.headline, fault.help);
    }
  }

  const SeriesNote* note_of(Term data) const {
    const graph::Node& node = data.node();
    return left_.is_data && node.op == graph::Op::load ? &l_.note(node.array) : nullptr;
  }

  ObservationSite make_site(size_t element) const {
    ObservationSite site{l_.quantity(name(), left_, element, statement_.name.span, true)};
    Variable& variable = site.variable;
    variable.role = Role::observed;
    variable.link = link_;
    site.formula = formula_;
    variable.covers = std::max(covers_, 1);
    if (site.is_series()) {
      variable.first = l_.builder.lowered().date_of(site, 1);
      variable.steps = static_cast<size_t>(site.steps.end - 1);
      site.steps = {1, l_.origin(l_.window_of(left_.dims, element)) + 1};
    }
    variable.data = values_of(left_[element], site.steps, left_span_);
    site.is_compared.assign(variable.data.size(), true);
    variable.data.resize(variable.size(), model::not_a_number);
    if (const SeriesNote* note = note_of(left_[element]);
        note != nullptr && note->input && note->input->name == name()) {
      site.place_of = note->place_of;
      variable.dimensions = note->input->dimensions;
      variable.levels = note->input->levels;
    }
    return site;
  }

  std::vector<ObservationSite> make_sites() {
    std::vector<ObservationSite> sites;
    for (size_t i = 0; i < left_.size(); ++i) sites.push_back(make_site(i));
    if (statement_.condition) {
      const Value condition = part(*statement_.condition);
      for (size_t i = 0; i < sites.size(); ++i) {
        const std::vector<double> holds = values_of(condition[i], sites[i].steps, statement_.condition->span);
        std::transform(holds.begin(), holds.end(), sites[i].is_compared.begin(),
                       [](double x) { return x != 0 && !std::isnan(x); });
      }
    }
    if (const Expr* below = option_of(statement_, "below")) {
      const Value limits = part(*below);
      for (size_t i = 0; i < sites.size(); ++i) sites[i].limits = values_of(limits[i], sites[i].steps, below->span);
    }
    return sites;
  }

  /// By step from the first lead step to the end of the horizon: whether a row ends there.
  std::vector<bool> rows_of(const ObservationSite& site, Term data) const {
    const SeriesNote* note = note_of(data);
    std::vector<bool> rows;
    int last = site.steps.end - 1;
    for (int t = l_.first_step() - 1; t <= static_cast<int>(site.variable.steps); ++t) {
      bool has_row = site.steps.contains(t) && !std::isnan(site.variable.data[static_cast<size_t>(t - 1)]);
      if (covers_ == 0 && note != nullptr && t < site.steps.end) has_row = has_row || note->has_row(t);
      if (has_row) last = t;
      rows.push_back(t < site.steps.end ? has_row : (t - last) % std::max(covers_, 1) == 0);
    }
    return rows;
  }

  /// Replaces the mean by its sum over the steps that each row covers.
  void accumulate(ObservationSite& site, Term data) {
    Term& mean = site.law ? site.law->parameters[static_cast<size_t>(site.law->family->summed)] : site.value;
    const int before = l_.first_step() - 1;
    std::vector<bool> rows = rows_of(site, data);
    const auto first_row =
        static_cast<int>(std::find(rows.begin() + (1 - before), rows.end(), true) - rows.begin()) + before;
    int first_complete = before + covers_;
    const Term each = mean;
    const graph::ArrayId sums = l_.graph.new_array();
    if (covers_ == 0) {
      // The very first row of the data has none before it, and counts for its own step.
      const SeriesNote* note = note_of(data);
      const bool reaches_back = note != nullptr && note->first < first_row;
      if (!reaches_back) rows[static_cast<size_t>(first_row - 1 - before)] = true;
      first_complete = static_cast<int>(std::ranges::find(rows, true) - rows.begin()) + before + 1;
      const Term starts_anew = l_.graph.series(l_.graph.new_table([rows, before](int t) {
        return t <= before || t - 1 - before >= std::ssize(rows) || rows[static_cast<size_t>(t - 1 - before)] ? 1 : 0;
      }));
      mean = each + select(starts_anew, 0, l_.graph.series(sums, -1));
    }
    l_.graph.add_steps(sums, mean, {l_.first_step(), graph::far});
    for (int lag = 1; lag < covers_; ++lag) mean += l_.graph.series(sums, -lag);
    site.is_forecast.assign(rows.begin() + (1 - before), rows.end());
    for (int t = 1; t < std::min(first_complete, site.steps.end); ++t) {
      const auto index = static_cast<size_t>(t - 1);
      if (site.is_compared[index] && !std::isnan(site.variable.data[index])) warn_incomplete(site, t);
      site.is_compared[index] = site.is_forecast[index] = false;
    }
  }

  void warn_incomplete(const ObservationSite& site, int step) const {
    model::Lowered& lowered = l_.builder.lowered();
    lowered.warnings.push_back({Level::warning, "row-before-start",
                                "`" + site.variable.label() + "` of " + lowered.text_of(lowered.date_of(site, step)) +
                                    " is left out: it covers steps before the model begins",
                                "start the model earlier, with `time with lead = ...` or the step's `window.start`",
                                site.place});
  }

  /// A step counts only if all its levels are there, since each is scored given those before.
  void add_joint(const JointNormal& joint, std::vector<ObservationSite>& sites) {
    if (!statement_.options.empty())
      l_.fail(statement_.options[0].span, "bad-arguments", "an MvNormal observation takes no options", "remove it");
    for (size_t first = 0; first < sites.size(); first += joint.over->size()) {
      const std::span group = std::span(sites).subspan(first, joint.over->size());
      for (size_t t = 0; t < group[0].is_compared.size(); ++t) {
        const bool is_whole = std::ranges::all_of(group, [t](const ObservationSite& site) {
          return site.is_compared[t] && !std::isnan(site.variable.data[t]);
        });
        for (ObservationSite& site : group) site.is_compared[t] = is_whole;
      }
      distributions::Conditionals conditionals = joint.conditionals(first);
      for (size_t i = 0; i < group.size(); ++i) {
        group[i].law = distributions::normal(conditionals.mean(), conditionals.sd());
        const Term prediction = l_.builder.add_observation(group[i]);
        report(group[i], prediction, left_[first + i]);
        conditionals.take(
            model::apply_link(link_, l_.builder.origin() == model::Origin::generation ? prediction : left_[first + i]));
      }
    }
  }

  void report(const ObservationSite& site, Term prediction, Term data) const {
    model::Quantity reported{site.variable, site.steps, prediction, site.place};
    reported.variable.is_count = site.law && site.law->family->is_count();
    reported.variable.covers_gaps = covers_ == 0;
    reported.variable.is_compared = site.is_compared;
    if (site.is_series()) reported.steps.end = static_cast<int>(site.variable.steps) + 1;
    if (const SeriesNote* note = note_of(data);
        note != nullptr && note->is_predicted && data == l_.graph.series(data.node().array))
      l_.builder.feed_back(reported, data.node().array);
    l_.builder.lowered().reported.push_back(std::move(reported));
  }

  Lowering& l_;
  const Statement& statement_;
  int covers_;
  Link link_ = Link::identity;
  Value left_;
  Span left_span_{};
  std::string formula_;
};

}  // namespace

void lower_observe(Lowering& l, const Statement& statement) { Observe(l, statement).lower(); }

}  // namespace epipipe::dsl
