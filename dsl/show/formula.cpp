#include "dsl/show/formula.hpp"

#include <epipipe/date.hpp>
#include <epipipe/text.hpp>
#include <map>

namespace epipipe::dsl {
namespace {

using Kind = Expr::Kind;

Formula::Grip grip_of(const std::string& operation) {
  static const std::map<std::string, Formula::Grip> grips{
      {"or", Formula::disjunction}, {"and", Formula::conjunction}, {"+", Formula::sum},  {"-", Formula::sum},
      {"*", Formula::product},      {"/", Formula::product},       {"^", Formula::power}};
  const auto found = grips.find(operation);
  return found == grips.end() ? Formula::comparison : found->second;
}

/// The open end of a range, and that of a schedule's last piece, are written as nothing.
std::string end_of(const Expr& end) { return end.kind == Kind::missing ? "" : formula_of(end).text; }

std::string segment_of(const std::vector<Expr>& parts) {
  const std::string until = end_of(parts[0]);
  return (until.empty() ? "else" : "until " + until) + ": " + formula_of(parts[1]).text +
         (parts.size() > 2 ? " to " + formula_of(parts[2]).text : "");
}

Formula conditional_of(const std::vector<Expr>& parts) {
  return {"if " + formula_of(parts[0]).within(Formula::disjunction) + " then " +
              formula_of(parts[1]).within(Formula::disjunction) + " else " + formula_of(parts[2]).text,
          Formula::conditional};
}

Formula unary_of(const Expr& expr) {
  const Formula operand = formula_of(expr.operands[0]);
  if (expr.text == "-") return {'-' + operand.within(Formula::power), Formula::sign};
  return {"not " + operand.within(Formula::sum), Formula::negation};
}

}  // namespace

Formula combine(const Formula& left, const std::string& operation, const Formula& right) {
  const Formula::Grip grip = grip_of(operation);
  const auto tighter = static_cast<Formula::Grip>(grip + 1);
  if (grip == Formula::power) return {left.within(tighter) + '^' + right.within(tighter), grip};
  return {left.within(grip == Formula::comparison ? tighter : grip) + ' ' + operation + ' ' + right.within(tighter),
          grip};
}

Formula formula_of(const Expr& expr) {
  const std::vector<Expr>& parts = expr.operands;
  switch (expr.kind) {
    case Kind::number: return {number_text(expr.number), expr.number < 0 ? Formula::sign : Formula::whole};
    case Kind::date: return {Date{static_cast<int32_t>(expr.number)}.iso()};
    case Kind::duration: return {expr.text, Formula::product};
    case Kind::text: return {'"' + expr.text + '"'};
    case Kind::missing: return {"missing"};
    case Kind::name: return {shown_name(expr.text)};
    case Kind::list: return {'[' + join(texts_of(parts)) + ']'};
    case Kind::unary: return unary_of(expr);
    case Kind::binary: return combine(formula_of(parts[0]), expr.text, formula_of(parts[1]));
    case Kind::conditional: return conditional_of(parts);
    case Kind::call: return {shown_name(expr.text) + '(' + join(texts_of(parts)) + ')'};
    case Kind::subscript:
      return {subscripted(formula_of(parts[0]).within(Formula::whole), texts_of({parts.begin() + 1, parts.end()}))};
    case Kind::range:
      return {formula_of(parts[0]).text + " .." + (end_of(parts[1]).empty() ? "" : ' ' + end_of(parts[1]))};
    case Kind::binding: return {expr.text + " in " + parts[0].text + ": " + formula_of(parts[1]).text};
    case Kind::schedule: return {"schedule(" + join(texts_of(parts)) + ')'};
    case Kind::segment: return {segment_of(parts)};
  }
  return {};
}

std::string shown_name(const std::string& name) {
  const size_t mark = name.find('\'');
  if (mark == std::string::npos) return name;
  return name.substr(0, mark) + std::string(1 + std::stoul(name.substr(mark + 1)), '\'');
}

std::string subscripted(const std::string& name, const std::vector<std::string>& subscripts) {
  return subscripts.empty() ? name : name + '[' + join(subscripts) + ']';
}

std::vector<std::string> texts_of(const std::vector<Expr>& exprs) {
  std::vector<std::string> texts;
  texts.reserve(exprs.size());
  for (const Expr& expr : exprs)
    texts.push_back((expr.label.text.empty() ? "" : expr.label.text + " = ") + formula_of(expr).text);
  return texts;
}

std::string options_of(const Statement& statement) {
  return statement.options.empty() ? "" : " with " + join(texts_of(statement.options));
}

}  // namespace epipipe::dsl
