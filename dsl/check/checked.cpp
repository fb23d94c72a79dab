#include "dsl/check/checked.hpp"

#include <epipipe/text.hpp>

#include "dsl/check/variants.hpp"
#include "dsl/parse/parse.hpp"

namespace epipipe::dsl {
namespace {

using Kind = Statement::Kind;
using Words = std::vector<std::string>;

/// A file with more is not a model at all, and each takes a search for a near name.
constexpr size_t most_faults = 100;

bool holds(const Words& words, std::string_view word) { return std::ranges::find(words, word) != words.end(); }

Words options_for(Kind kind) {
  // clang-format off
  switch (kind) {
    case Kind::time: return {"unit", "lead", "per"};
    case Kind::data: return {"missing", "future", "optional"};
    case Kind::param:
    case Kind::initial: return {"start", "offset", "scale"};
    case Kind::state: return {"start", "offset", "scale", "coefficients"};
    case Kind::delay: return {"lags", "rule", "normalise"};
    case Kind::flow: return {"noise"};
    case Kind::dynamics: return {"solver", "steps", "tolerance", "method", "inputs"};
    case Kind::observe: return {"covers", "below"};
    default: return {};
  }
  // clang-format on
}

/// Their values are words rather than names of the model.
bool takes_word(const Expr& argument) {
  static const Words keys{"unit", "future", "rule", "solver", "method", "inputs", "kernel", "coefficients"};
  return argument.kind == Expr::Kind::name &&
         (holds(keys, argument.label.text) || (argument.label.text == "covers" && argument.text == "since_last"));
}

void declare(CheckedModel& model, const Statement& statement) {
  const Name& name = statement.name;
  if (name.text == "t" || name.text == "origin" || name.text == "weekday" || name.text == "outside") {
    return model.report(name.span, "reserved-name", "`" + name.text + "` has a meaning of its own",
                        "choose another name");
  }
  const auto [entry, is_new] = model.by_name.emplace(name.text, model.declarations.size());
  if (is_new) model.declarations.push_back({.name = name.text, .kind = statement.kind, .index = entry->second});
  Declaration& declaration = model.declarations[entry->second];
  const auto same_brackets = [&](const Statement* other) {
    return std::ranges::equal(other->indices, statement.indices, [](const Index& a, const Index& b) {
      return a.name.text == b.name.text && a.level.text == b.level.text;
    });
  };
  const bool goes_by_level = statement.kind != Kind::data && statement.kind != Kind::flow && !statement.indices.empty();
  if (is_new || (goes_by_level && declaration.kind == statement.kind &&
                 std::ranges::none_of(declaration.statements, same_brackets))) {
    return declaration.statements.push_back(&statement);
  }
  model.report(name.span, "duplicate-name",
               "`" + name.text + "` is already declared on line " +
                   std::to_string(model.source.place(declaration.first().name.span).line),
               "rename one of them; to offer two versions, put one in a variant");
}

void attach_initial(CheckedModel& model, const Statement& statement) {
  const Name& name = statement.name;
  const auto entry = model.by_name.find(name.text);
  if (entry == model.by_name.end()) {
    Words names;
    for (const Declaration& declaration : model.declarations) names.push_back(declaration.label());
    return model.report(name.span, "unknown-name", "`" + name.text + "` is not declared",
                        suggest(name.text, names, "names"));
  }
  Declaration& declaration = model.declarations[entry->second];
  if (declaration.kind != Kind::state && declaration.kind != Kind::definition) {
    model.report(name.span, "misplaced-statement",
                 "`initial` is for a state or a recurrence, and `" + name.text + "` is neither",
                 "a compartment takes its initial value where it is declared: compartment S = 1000");
  } else if (declaration.initial != nullptr) {
    model.report(name.span, "duplicate-name", "`" + name.text + "` has two initial values",
                 "give one, as a list if it differs by level");
  } else {
    declaration.initial = &statement;
  }
}

void sort_statements(CheckedModel& model) {
  const auto only_one = [&](const Statement*& slot, const Statement& statement, const std::string& keyword) {
    if (slot != nullptr)
      model.report(statement.span, "duplicate-name", "a model has one `" + keyword + "` statement", "join the two");
    slot = &statement;
  };
  for (const Statement& statement : model.statements) {
    if (declares(statement.kind) && !statement.name.text.empty()) declare(model, statement);
    if (statement.kind == Kind::flow) model.flows.push_back(&statement);
    if (statement.kind == Kind::observe) model.observes.push_back(&statement);
    if (statement.kind == Kind::output) model.outputs.push_back(&statement);
    if (statement.kind == Kind::time) only_one(model.time, statement, "time");
    if (statement.kind == Kind::dynamics) only_one(model.dynamics, statement, "dynamics");
  }
  for (const Statement& statement : model.statements) {
    if (statement.kind == Kind::initial) attach_initial(model, statement);
  }
}

void check_options(CheckedModel& model, const Statement& statement) {
  const Words allowed = options_for(statement.kind);
  for (const Expr& option : statement.options) {
    const Name& key = option.label;
    if (!holds(allowed, key.text)) {
      model.report(key.span, "unknown-option", "this statement has no option `" + key.text + "`",
                   suggest(key.text, allowed, "options here"));
    } else if (option_of(statement, key.text) != &option) {
      model.report(key.span, "duplicate-name", "the option `" + key.text + "` is given twice", "keep one");
    }
  }
}

/// The way out for a name that other languages have, or nothing.
std::optional<std::string> help_for_foreign(std::string_view name) {
  constexpr auto negative_binomial = "write NegBin(mean = , size = )";
  constexpr auto half = "bound the parameter instead, as `param sd > 0 ~ Normal(0, 1)`";
  static const std::map<std::string_view, std::string_view> helps{
      {"NegativeBinomial", negative_binomial},
      {"NegBinomial", negative_binomial},
      {"NB", negative_binomial},
      {"dnbinom", negative_binomial},
      {"neg_binomial_2", negative_binomial},
      {"HalfNormal", half},
      {"HalfCauchy", half},
      {"TruncatedNormal", half},
      {"dnorm", "write Normal(mean, sd)"},
      {"N", "write Normal(mean, sd)"},
      {"dpois", "write Poisson(mean)"},
      {"dbinom", "write Binomial(trials, probability)"},
      {"Bernoulli", "write Binomial(1, probability)"},
      {"ln", "`log` is the natural logarithm"},
      {"log10", "write log(x) / log(10)"},
      {"pow", "write `a ^ b`"},
      {"ifelse", "write `if condition then a else b`"},
      {"inv_logit", "write `logistic`"},
      {"expit", "write `logistic`"},
      {"plogis", "write `logistic`"},
      {"Multinomial", "observe each count ~ Poisson(total * share), which gives the shares the same posterior"},
      {"lag", "write x[t-1]"},
      {"mod", "write a - b * floor(a / b)"}};
  const auto found = helps.find(name);
  return found == helps.end() ? std::nullopt : std::optional<std::string>(found->second);
}

/// Reports every name that has no meaning, so that one run shows them all.
class NameCheck {
 public:
  NameCheck(CheckedModel& model, Words functions) : model_(model), functions_(std::move(functions)) {
    for (const Declaration& declaration : model.declarations) {
      (declaration.kind == Kind::function ? functions_ : values_).push_back(declaration.name);
      if (declaration.kind != Kind::dim && declaration.kind != Kind::phase) continue;
      has_open_levels_ = has_open_levels_ || declaration.first().items.empty();
      for (const Expr& level : declaration.first().items) values_.push_back(level.text);
    }
    known_.insert(values_.begin(), values_.end());
    for (const Statement& statement : model.statements) check(statement);
  }

 private:
  void check(const Statement& statement) {
    local_.clear();
    for (const Name& argument : statement.arguments) local_.push_back(argument.text);
    for (const Index& index : statement.indices) local_.push_back(index.variable.text);
    if (statement.kind == Kind::flow) local_.emplace_back("outside");
    if (statement.kind == Kind::output) check_value(statement.name);
    for (const Expr& end : statement.items) {
      if (end.kind != Expr::Kind::name) continue;
      if (statement.kind == Kind::observe) check_value({end.text, end.span}, "add `data " + end.text + "`");
      if (statement.kind == Kind::flow)
        check_value({end.text, end.span}, "add `compartment " + end.text + "`, or write `outside`");
    }
    for (const Expr* expr : expressions_of(statement)) check(*expr, false);
  }

  void check_value(const Name& name, std::string help = {}) {
    if (holds(local_, name.text) || known_.contains(name.text)) return;
    if (model_.diagnostics.size() >= most_faults) throw InputError(model_.diagnostics);
    if (holds(functions_, name.text)) {
      return model_.report(name.span, "unknown-name",
                           "`" + name.text + "` is not declared, though there is a function of that name",
                           "declare it, or give the function its arguments in brackets");
    }
    Words names = values_;
    names.insert(names.end(), local_.begin(), local_.end());
    if (holds({"hour", "day", "week", "month", "year"}, name.text))
      help = "as a unit it follows a number, as in 0.2 / 1 " + name.text + "; the step is `t`";
    if (const std::optional<std::string> near = nearest_name(name.text, names))
      help = help.empty() ? "did you mean `" + *near + "`?" : help + "; or did you mean `" + *near + "`?";
    model_.report(name.span, "unknown-name", "`" + name.text + "` is not declared",
                  help.empty() ? "declare it with `param`, `const` or `data`, or define it with `=`" : help);
  }

  /// `may_be_level`: a level that comes from the data could stand here.
  void check(const Expr& expr, bool may_be_level) {
    if (takes_word(expr)) return;
    if (expr.kind == Expr::Kind::name && !(may_be_level && has_open_levels_)) check_value({expr.text, expr.span});
    if (expr.kind == Expr::Kind::call && !holds(functions_, expr.text)) report_function(expr);
    if (expr.kind == Expr::Kind::binding) local_.push_back(expr.text);
    const bool compares = expr.kind == Expr::Kind::binary && (expr.text == "==" || expr.text == "!=");
    for (size_t i = 0; i < expr.operands.size(); ++i)
      check(expr.operands[i], i > 0 && (compares || expr.kind == Expr::Kind::subscript));
    if (expr.kind == Expr::Kind::binding) local_.pop_back();
  }

  void report_function(const Expr& call) {
    const Span span{call.span.begin, call.span.begin + static_cast<uint32_t>(call.text.size())};
    const std::optional<std::string> near = nearest_name(call.text, functions_);
    std::string help =
        near ? "did you mean `" + *near + "`?" : "define it with `fn`, or see the functions in docs/language.md";
    help = help_for_foreign(call.text).value_or(help);
    if (!near && holds(values_, call.text)) help = "a subscript takes square brackets, and a product needs its `*`";
    if (call.text == "base") help = "`base` has a meaning only in a variant";
    model_.report(span, "unknown-function", "there is no function or distribution `" + call.text + "`", help);
  }

  CheckedModel& model_;
  Words functions_, local_;
  Words values_{"t", "origin", "pi", "weekday", "day_of_year", "day_of_week", "true", "false"};
  std::set<std::string> known_;  ///< the same, to look up
  bool has_open_levels_ = false;
};

void collect_declared(const CheckedModel& model, const Expr& expr, const Statement& within, std::vector<size_t>& read) {
  const bool is_argument = std::ranges::count(within.arguments, expr.text, &Name::text) > 0;
  const bool is_named = expr.kind == Expr::Kind::name || expr.kind == Expr::Kind::call;
  if (const Declaration* other = is_named && !is_argument ? model.find(expr.text) : nullptr) {
    if ((other->kind == Kind::function) == (expr.kind == Expr::Kind::call)) read.push_back(other->index);
  }
  for (const Expr& operand : expr.operands) collect_declared(model, operand, within, read);
}

void find_recurrences(CheckedModel& model) {
  std::vector<std::vector<size_t>> reads(model.declarations.size());
  for (const Declaration& declaration : model.declarations) {
    if (declaration.kind != Kind::definition && declaration.kind != Kind::function) continue;
    for (const Statement* statement : declaration.statements) {
      for (const Expr* expr : expressions_of(*statement))
        collect_declared(model, *expr, *statement, reads[declaration.index]);
    }
  }
  const auto reaches_itself = [&](size_t index, bool functions_only) {
    std::vector<bool> seen(reads.size());
    for (std::vector<size_t> open = reads[index]; !open.empty();) {
      const size_t next = open.back();
      open.pop_back();
      if (next == index) return true;
      if (seen[next] || (functions_only && model.declarations[next].kind != Kind::function)) continue;
      open.insert(open.end(), reads[next].begin(), reads[next].end());
      seen[next] = true;
    }
    return false;
  };
  for (Declaration& declaration : model.declarations) {
    declaration.is_recurrence = reaches_itself(declaration.index, false);
    declaration.calls_itself = declaration.is_recurrence && reaches_itself(declaration.index, true);
  }
}

void find_named(CheckedModel& model) {
  std::vector<size_t> named;
  for (const Statement& statement : model.statements) {
    for (const Expr* expr : expressions_of(statement)) collect_declared(model, *expr, statement, named);
    const Declaration* output = statement.kind == Kind::output ? model.find(statement.name.text) : nullptr;
    if (output != nullptr) named.push_back(output->index);
  }
  for (const size_t index : named) model.declarations[index].is_named = true;
}

void find_unread(CheckedModel& model) {
  const std::set<std::string> read = names_read(model.statements);
  for (Declaration& declaration : model.declarations) {
    declaration.is_read = read.contains(declaration.name);
    if (declaration.is_read || declaration.kind != Kind::param || model.observes.empty()) continue;
    model.report(declaration.first().name.span, "unused-parameter",
                 "nothing reads the parameter `" + declaration.label() + "`",
                 "the data can say nothing about it: use it or remove it", Level::warning);
  }
}

}  // namespace

CheckedModel::CheckedModel(Source text, const std::vector<std::string>& applied_variants,
                           std::vector<std::string> function_names)
    : source(std::move(text)) {
  apply_variants(*this, parse_model(source), applied_variants);
  sort_statements(*this);
  for (const Statement& statement : statements) check_options(*this, statement);
  const NameCheck names(*this, std::move(function_names));
  find_recurrences(*this);
  find_named(*this);
  if (std::ranges::count(diagnostics, Level::error, &Diagnostic::level) == 0) find_unread(*this);
}

const Declaration* CheckedModel::find(std::string_view name) const {
  const auto entry = by_name.find(name);
  return entry == by_name.end() ? nullptr : &declarations[entry->second];
}

std::set<std::string> CheckedModel::names_observed() const {
  std::vector<std::string> roots;
  for (const Statement* observe : observes) roots.push_back(observe->name.text);
  return names_reached(statements, std::move(roots));
}

void CheckedModel::report(Span span, std::string code, std::string headline, std::string help, Level level) {
  const Place place = source.place(span);
  if (std::ranges::count(diagnostics, place, &Diagnostic::place) > 0) return;
  diagnostics.push_back({level, std::move(code), std::move(headline), std::move(help), place});
}

std::string Declaration::label() const { return public_name(name); }

std::string public_name(const std::string& name) { return name.substr(0, name.find('\'')); }

const Expr* option_of(const Statement& statement, std::string_view key) {
  const auto found =
      std::ranges::find_if(statement.options, [key](const Expr& option) { return option.label.text == key; });
  return found == statement.options.end() ? nullptr : &*found;
}

const Expr* observed_name(const Expr& left) {
  if (left.kind == Expr::Kind::name) return &left;
  for (const Expr& operand : left.operands) {
    if (const Expr* name = observed_name(operand)) return name;
  }
  return nullptr;
}

std::vector<const Expr*> expressions_of(const Statement& statement) {
  std::vector<const Expr*> all;
  for (const std::optional<Expr>* part : {&statement.value, &statement.lower, &statement.upper, &statement.condition}) {
    if (part->has_value()) all.push_back(&**part);
  }
  const bool names_levels = statement.kind == Kind::dim || statement.kind == Kind::phase;
  for (const std::vector<Expr>* list : {&statement.items, &statement.starts, &statement.options}) {
    for (const Expr& expr : *list) {
      if (!names_levels || list != &statement.items || expr.kind == Expr::Kind::range) all.push_back(&expr);
    }
  }
  return all;
}

}  // namespace epipipe::dsl
