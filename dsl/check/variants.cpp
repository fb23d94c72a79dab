#include "dsl/check/variants.hpp"

#include <epipipe/text.hpp>
#include <functional>

namespace epipipe::dsl {
namespace {

using Kind = Statement::Kind;

void collect_names(const Expr& expr, const std::vector<std::string>& hidden, std::vector<std::string>& names) {
  if (expr.kind == Expr::Kind::binding) {
    std::vector<std::string> inner = hidden;
    inner.push_back(expr.text);
    for (const Expr& operand : expr.operands) collect_names(operand, inner, names);
    return;
  }
  const bool is_named = expr.kind == Expr::Kind::name || expr.kind == Expr::Kind::call;
  if (is_named && std::ranges::find(hidden, expr.text) == hidden.end()) names.push_back(expr.text);
  for (const Expr& operand : expr.operands) collect_names(operand, hidden, names);
}

void collect_names(const Statement& statement, std::vector<std::string>& names) {
  std::vector<std::string> hidden;
  for (const Name& argument : statement.arguments) hidden.push_back(argument.text);
  for (const Index& index : statement.indices) hidden.push_back(index.variable.text);
  for (const Expr* expr : expressions_of(statement)) collect_names(*expr, hidden, names);
}

void visit(Statement& statement, const std::function<void(Expr&)>& change) {
  const std::function<void(Expr&)> descend = [&](Expr& expr) {
    change(expr);
    for (Expr& operand : expr.operands) descend(operand);
  };
  for (const Expr* expr : expressions_of(statement)) descend(const_cast<Expr&>(*expr));
}

std::vector<Statement> with_outputs_split(std::vector<Statement> statements) {
  std::vector<Statement> split;
  for (Statement& statement : statements) {
    if (statement.kind == Kind::output && statement.value) {
      split.push_back(statement);
      split.back().kind = Kind::definition;
      statement = {.kind = Kind::output, .name = statement.name, .span = statement.span};
    }
    if (const Expr* name = statement.kind == Kind::observe ? observed_name(statement.items[0]) : nullptr) {
      statement.name = {name->text, name->span};
    }
    split.push_back(std::move(statement));
  }
  return split;
}

class Variation {
 public:
  Variation(CheckedModel& model, std::vector<Statement> changes, size_t round)
      : model_(model), round_(round), changes_(std::move(changes)) {
    for (Statement& change : changes_) visit(change, [this](Expr& expr) { resolve_base(expr); });
    for (const Statement& change : changes_) {
      const size_t removed =
          std::erase_if(model.statements, [&](const Statement& old) { return replaces(change, old); });
      if (change.kind == Kind::drop && removed == 0) report_unknown(change.name, "drop");
    }
    std::erase_if(changes_, [](const Statement& change) { return change.kind == Kind::drop; });
    std::ranges::move(changes_, std::back_inserter(model.statements));
  }

 private:
  void report_unknown(const Name& name, const std::string& verb) {
    std::vector<std::string> names;
    for (const Statement& statement : model_.statements) names.push_back(statement.name.text);
    model_.report(name.span, "unknown-name", "there is no `" + name.text + "` to " + verb,
                  suggest(name.text, names, "names"));
  }

  /// The levels in the brackets on the left, which tell the statements of one name apart.
  std::string levels_of(const Statement& statement) const {
    std::string levels;
    for (const Index& index : statement.indices) {
      const auto is_its_dimension = [&](const Statement& other) {
        return (other.kind == Kind::dim || other.kind == Kind::phase) && other.name.text == index.name.text;
      };
      const bool is_dimension = index.name.text == "weekday" ||
                                std::ranges::any_of(model_.statements, is_its_dimension) ||
                                std::ranges::any_of(changes_, is_its_dimension);
      if (!is_dimension || !index.level.text.empty())
        levels += (is_dimension ? index.level.text : index.name.text) + ",";
    }
    if (statement.kind != Kind::observe) return levels;
    const Expr* left = statement.items.data();
    while (left->kind == Expr::Kind::call && !left->operands.empty()) left = left->operands.data();
    for (size_t i = 1; left->kind == Expr::Kind::subscript && i < left->operands.size(); ++i) {
      levels += left->operands[i].text + number_text(left->operands[i].number) + ",";
    }
    return levels;
  }

  bool replaces(const Statement& change, const Statement& old) const {
    if (change.kind == Kind::time || change.kind == Kind::dynamics) return old.kind == change.kind;
    if (old.name.text != change.name.text || old.name.text.empty() || old.kind == Kind::dynamics) return false;
    if (change.kind == Kind::drop) return true;
    if (declares(change.kind) && old.kind == Kind::initial) {
      const auto is_same_kind = [&](const Statement& other) {
        return other.name.text == old.name.text && other.kind == change.kind;
      };
      return !std::ranges::any_of(earlier_, is_same_kind);
    }
    if (declares(change.kind) ? !declares(old.kind) : old.kind != change.kind) return false;
    const std::string levels = levels_of(change);
    return levels.empty() || levels == levels_of(old);
  }

  void resolve_base(Expr& expr) {
    if (expr.kind != Expr::Kind::call || expr.text != "base") return;
    if (expr.operands.size() != 1 || expr.operands[0].kind != Expr::Kind::name) {
      return model_.report(expr.span, "bad-arguments", "`base` takes one name",
                           "write base(x), and any subscript after it");
    }
    const Name name{expr.operands[0].text, expr.operands[0].span};
    expr = {.kind = Expr::Kind::name, .text = name.text, .label = expr.label, .span = expr.span};
    const auto declares_it = [&](const Statement& statement) {
      return declares(statement.kind) && statement.name.text == name.text;
    };
    if (std::ranges::none_of(earlier_, declares_it)) return report_unknown(name, "take the base of");
    if (std::ranges::none_of(changes_, declares_it)) return;
    auto [entry, is_new] = kept_.emplace(name.text, name.text + "'" + std::to_string(round_));
    expr.text = entry->second;
    if (is_new) keep_as(name.text, entry->second);
  }

  void keep_as(const std::string& name, const std::string& hidden) {
    for (Statement copy : earlier_) {
      if (copy.name.text != name || !(declares(copy.kind) || copy.kind == Kind::initial)) continue;
      copy.name.text = hidden;
      visit(copy, [&](Expr& expr) {
        if (expr.kind == Expr::Kind::name && expr.text == name) expr.text = hidden;
      });
      model_.statements.push_back(std::move(copy));
    }
  }

  CheckedModel& model_;
  size_t round_;  ///< tells apart the bases that successive variants keep
  const std::vector<Statement> earlier_ = model_.statements;
  std::vector<Statement> changes_;
  std::map<std::string, std::string> kept_;
};

bool is_unknown(const Statement& statement) { return statement.kind == Kind::param || statement.kind == Kind::state; }

void drop_unread(CheckedModel& model, const std::set<std::string>& once_read) {
  std::set<std::string> kept = names_read(model.statements);
  std::vector<std::string> never_read;
  for (const Statement& statement : model.statements) {
    if (is_unknown(statement) && !once_read.contains(public_name(statement.name.text)))
      never_read.push_back(statement.name.text);
  }
  kept.merge(names_reached(model.statements, never_read));
  bool dropped = false;
  for (const Statement& statement : model.statements) {
    if (!is_unknown(statement) || kept.contains(statement.name.text)) continue;
    dropped = true;
    model.report(statement.name.span, "dropped-parameter",
                 "`" + public_name(statement.name.text) + "` is dropped, because this variant does not read it", "",
                 Level::note);
  }
  // Whatever else is unread goes too, since it may read what was dropped.
  std::erase_if(model.statements, [&](const Statement& statement) {
    const bool may_go = is_unknown(statement) || statement.kind == Kind::definition || statement.kind == Kind::delay ||
                        statement.kind == Kind::function || statement.kind == Kind::initial;
    return dropped && may_go && !kept.contains(statement.name.text);
  });
}

}  // namespace

bool declares(Statement::Kind kind) {
  return kind != Kind::time && kind != Kind::initial && kind != Kind::dynamics && kind != Kind::observe &&
         kind != Kind::output && kind != Kind::variant && kind != Kind::drop;
}

std::vector<std::string> names_in(const Expr& expr) {
  std::vector<std::string> names;
  collect_names(expr, {}, names);
  return names;
}

std::set<std::string> names_reached(const std::vector<Statement>& statements, std::vector<std::string> roots) {
  std::multimap<std::string_view, const Statement*> by_name;
  for (const Statement& statement : statements) {
    if (declares(statement.kind) || statement.kind == Kind::initial) by_name.emplace(statement.name.text, &statement);
  }
  std::set<std::string> reached;
  while (!roots.empty()) {
    const auto [name, is_new] = reached.insert(roots.back());
    roots.pop_back();
    if (!is_new) continue;
    const auto [begin, end] = by_name.equal_range(*name);
    for (auto entry = begin; entry != end; ++entry) collect_names(*entry->second, roots);
  }
  return reached;
}

std::set<std::string> names_read(const std::vector<Statement>& statements) {
  std::vector<std::string> roots;
  for (const Statement& statement : statements) {
    const Kind kind = statement.kind;
    if (kind == Kind::output) roots.push_back(statement.name.text);
    if (kind == Kind::observe || kind == Kind::flow || kind == Kind::compartment || kind == Kind::time ||
        kind == Kind::dynamics || kind == Kind::dim || kind == Kind::phase) {
      collect_names(statement, roots);
    }
  }
  return names_reached(statements, std::move(roots));
}

void apply_variants(CheckedModel& model, std::vector<Statement> parsed, const std::vector<std::string>& applied) {
  std::map<std::string, std::vector<Statement>> bodies;
  for (Statement& statement : with_outputs_split(std::move(parsed))) {
    if (statement.kind == Kind::drop) {
      model.report(statement.span, "misplaced-statement", "`drop` belongs in a variant",
                   "remove the statement instead");
    } else if (statement.kind != Kind::variant) {
      model.statements.push_back(std::move(statement));
    } else if (bodies.emplace(statement.name.text, with_outputs_split(std::move(statement.body))).second) {
      model.variants.push_back(statement.name.text);
    } else {
      model.report(statement.name.span, "duplicate-name", "there are two variants `" + statement.name.text + "`",
                   "rename one");
    }
  }
  std::set<std::string> once_read;
  size_t round = 0;
  for (const std::string& name : applied) {
    const auto body = bodies.find(name);
    if (body == bodies.end()) {
      throw InputError(Diagnostic{Level::error,
                                  "unknown-variant",
                                  "the model has no variant `" + name + "`",
                                  suggest(name, model.variants, "variants"),
                                  {model.source.file}});
    }
    once_read.merge(names_read(model.statements));
    const Variation variation(model, body->second, round++);
  }
  if (!applied.empty()) drop_unread(model, once_read);
}

}  // namespace epipipe::dsl
