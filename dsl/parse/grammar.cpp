#include "dsl/parse/grammar.hpp"

#include <boost/spirit/home/x3.hpp>

#include "dsl/parse/terminals.hpp"

namespace epipipe::dsl {
namespace terminals {
namespace {

using Kind = Token::Kind;
using E = Expr::Kind;
using S = Statement::Kind;
using B = TreeBuilder;

// Terminals and actions.

constexpr OneOf token(std::string_view spellings) { return {spellings, false}; }
constexpr OneOf joining(std::string_view spellings) { return {spellings, true}; }
constexpr Any word(Kind::word);
constexpr Any number(Kind::number);
constexpr Any date(Kind::date);
constexpr Any text(Kind::text);
constexpr OneOf comma = joining(",");

template <void (B::*method)()>
constexpr Action act{[](B& builder) { (builder.*method)(); }};
template <E kind>
constexpr Action open{[](B& builder) { builder.open(kind); }};
template <E kind>
constexpr Action wrap{[](B& builder) { builder.wrap(kind); }};
template <S kind>
constexpr Action begin{[](B& builder) { builder.begin_statement(kind); }};
template <auto field>
constexpr Action set{[](B& builder) { builder.set(field); }};
template <auto field>
constexpr Action append{[](B& builder) { builder.append(field); }};
constexpr Action leaf = act<&B::leaf>;
constexpr Action adopt = act<&B::adopt>;
constexpr Action enter = act<&B::enter>;
constexpr Action leave = act<&B::leave>;

// Looking ahead, which decides every choice before an action runs.

bool is_word_before(const Token* next, std::string_view spellings) {
  return next->kind == Kind::word && next[1].is_one_of(spellings);
}

constexpr Ahead at_call{[](const Token* next) { return is_word_before(next, "("); }};
constexpr Ahead at_label{[](const Token* next) { return is_word_before(next, "="); }};
constexpr Ahead at_binding{[](const Token* next) { return is_word_before(next, "in"); }};
constexpr Ahead at_schedule{[](const Token* next) { return next->is("schedule") && next[1].is("("); }};
constexpr Ahead at_statement_end{[](const Token* next) { return next->ends_statement(); }};
constexpr Ahead at_item_end{[](const Token* next) { return next->ends_statement() || next->is_one_of(", ) ]"); }};
constexpr Ahead at_file_end{[](const Token* next) { return next->kind == Kind::file_end; }};
constexpr Ahead not_at_comparison{[](const Token* next) { return !next->is_one_of("< <= > >= == !="); }};
constexpr Ahead not_at_value{[](const Token* next) { return !next->is("="); }};

/// In `a + else b` a value has been left out; in `a + else` there is one with an odd name.
constexpr Ahead at_name{[](const Token* next) {
  return next->kind == Kind::word && !(next->is_one_of("then else and or with where") &&
                                       (next[1].kind == Kind::word || next[1].kind == Kind::number));
}};

/// The token after an optional name and optional brackets.
const Token* after_head(const Token* next) {
  if (next->kind == Kind::word) ++next;
  if (!next->is("[")) return next;
  while (!next->is("]") && !next->ends_statement()) ++next;
  return next->is("]") ? next + 1 : next;
}

constexpr Ahead at_flow_head{[](const Token* next) { return after_head(next)->is(":"); }};
/// So `delay = 3` and `state[age] = 1` define names that are keywords elsewhere.
constexpr Ahead at_definition{[](const Token* next) { return next->kind == Kind::word && after_head(next)->is("="); }};

// Expressions, from the loosest binding to the tightest.

// NOLINTBEGIN(cert-err58-cpp, misc-no-recursion): X3 rules are objects, and a grammar is recursive.
constexpr x3::rule<class ExpressionRule> expression = "expression";
constexpr x3::rule<class NegationRule> negation = "negation";
constexpr x3::rule<class SumRule> sum = "sum";
constexpr x3::rule<class FactorRule> factor = "factor";
constexpr x3::rule<class PrimaryRule> primary = "primary";
constexpr x3::rule<class SubscriptRule> subscript = "subscript";
constexpr x3::rule<class RangeRule> range = "range";
constexpr x3::rule<class ArgumentRule> argument = "argument";
constexpr x3::rule<class ScheduleRule> schedule = "schedule";

template <class Operand>
constexpr auto chain(std::string_view operators, const Operand& operand) {
  return operand >> *(joining(operators) >> wrap<E::binary> >> operand >> adopt);
}

constexpr auto expression_def = chain("or", chain("and", negation));

constexpr auto comparison = sum >> -(joining("< <= > >= == !=") >> wrap<E::binary> >> sum >> adopt >>
                                     (not_at_comparison |
                                      Expected("`and` between two comparisons", "write `a < b and b < c`")));

constexpr auto negation_def = (joining("not") >> open<E::unary> >> enter >> negation >> leave >> adopt) | comparison;

constexpr auto sum_def = chain("+ -", chain("* /", factor));

constexpr auto power = primary >> *subscript >> -(joining("^") >> wrap<E::binary> >> factor >> adopt);

constexpr auto factor_def =
    enter >> ((joining("-") >> open<E::unary> >> factor >> adopt) | (joining("+") >> factor) | power) >> leave;

constexpr auto if_help = "write `if condition then a else b`; both branches are needed";
constexpr auto conditional = joining("if") >> open<E::conditional> >> expression >> adopt >>
                             (joining("then") | Expected("`then`", if_help)) >> expression >> adopt >>
                             (joining("else") | Expected("`else`", if_help)) >> expression >> adopt;

constexpr auto separate_help = "put a comma between items, or an operator between two values";
constexpr auto closing_parenthesis = token(")") | Expected("`,` or `)`", separate_help);
constexpr auto closing_bracket = token("]") | Expected("`,` or `]`", separate_help);

constexpr auto parenthesised = token("(") >> act<&B::open_parenthesis> >> expression >>
                               (token(")") |
                                Expected("`)`",
                                         "put an operator between two values; a list goes in square brackets")) >>
                               act<&B::close_parenthesis>;

constexpr auto list = token("[") >> open<E::list> >> (expression >> adopt) % comma >> closing_bracket >> act<&B::close>;

constexpr auto call = at_call >> word >> open<E::call> >> token("(") >>
                      (token(")") | ((argument >> adopt) % comma >> closing_parenthesis)) >> act<&B::close>;

constexpr auto literal = (number >> leaf >> -(token(time_units) >> act<&B::unit>)) | ((date | text) >> leaf);

constexpr auto primary_def =
    literal | parenthesised | list | conditional | schedule | call | (at_name >> word >> leaf) |
    Expected("a value", "write a number, a name or a call here, or remove the operator or comma before it");

constexpr auto subscript_def = token("[") >> wrap<E::subscript> >> (argument >> adopt) % comma >> closing_bracket
                               >> act<&B::close>;

/// The end may be left open, as in `lags = 1..`, so this operator does not join lines.
constexpr auto range_def = expression >> -(token("..") >> wrap<E::range> >>
                                           ((at_item_end >> open<E::missing>) | expression) >> adopt);

constexpr auto labelled = word >> act<&B::begin_label> >> joining("=") >> range >> act<&B::end_label>;

constexpr auto binding_help = "write `sum(b in age: x[b])`, with one dimension that `dim` declares in each sum";
constexpr auto binding = word >> open<E::binding> >> joining("in") >>
                         (word | Expected("a dimension", binding_help)) >> leaf >> adopt >>
                         (joining(":") | Expected("`:`", binding_help)) >> expression >> adopt;

constexpr auto argument_def = (at_label >> labelled) | (at_binding >> binding) | range;

constexpr auto schedule_help = "write `schedule(until 2: 1, until 3: 1 to a, else: b)`";
constexpr auto segment = ((joining("until") >> open<E::segment> >> expression >> adopt) |
                          (joining("else") >> act<&B::open_last_segment>) |
                          Expected("`until` or `else`", schedule_help)) >>
                         (joining(":") | Expected("`:`", schedule_help)) >> expression >> adopt >>
                         -(joining("to") >> expression >> adopt);

constexpr auto schedule_def = at_schedule >> word >> open<E::schedule> >> token("(") >> (segment >> adopt) % comma
                              >> closing_parenthesis >> act<&B::close>;

// The parts that statements share.

constexpr x3::rule<class NameRule> name = "name";
constexpr x3::rule<class IndicesRule> indices = "indices";
constexpr x3::rule<class ValueRule> value = "value";
constexpr x3::rule<class LawRule> law = "law";
constexpr x3::rule<class OptionsRule> options = "options";

constexpr auto name_def =
    (word | Expected("a name", "a name starts with a letter and goes on with letters, digits and `_`")) >>
    set<&Statement::name>;

constexpr auto index_help =
    "brackets on the left hold dimensions or levels: `x[age]`, `x[old]`, `x[a in age]` or "
    "`x[age = old]`; time is implied, and the first value is given by `initial`";
constexpr auto index_word = word | number | text | Expected("a dimension or a level", index_help);
constexpr auto index = index_word >> act<&B::add_index> >>
                       -((joining("in") >> (word | Expected("a dimension", index_help)) >> act<&B::bind_index>) |
                         (joining("=") >> index_word >> act<&B::set_index_level>));
constexpr auto indices_def = token("[") >> index % comma >> (token("]") | Expected("`,` or `]`", index_help));

constexpr auto head = name >> -indices;
constexpr auto value_def = joining("=") >> expression >> set<&Statement::value>;
constexpr auto law_def = joining("~") >> act<&B::mark_random> >> expression >> set<&Statement::value>;

constexpr auto option_help = "options come last, as `with key = value, key = value`";
constexpr auto option = (word | Expected("an option", option_help)) >> act<&B::begin_label> >>
                        (joining("=") | Expected("`=`", option_help)) >> range
                        >> act<&B::end_label> >> act<&B::add_option>;
constexpr auto options_def = joining("with") >> option % comma;

/// A keyword and one or more declarations.
template <S kind, class Declaration>
constexpr auto declarations(std::string_view keyword, const Declaration& declaration) {
  return token(keyword) >> begin<kind> >> declaration % (comma >> act<&B::next_statement>);
}

// Statements.

constexpr x3::rule<class AxisRule> axis = "axis";
constexpr x3::rule<class InputRule> input = "input";
constexpr x3::rule<class SeriesRule> series = "series";
constexpr x3::rule<class FlowRule> flow = "flow";
constexpr x3::rule<class ResultRule> result = "result";
constexpr x3::rule<class StatementRule> statement = "statement";

constexpr auto time = token("time") >> begin<S::time>;
constexpr auto level = range >> act<&B::add_level>;
constexpr auto dim = token("dim") >> begin<S::dim> >> name >> -(joining("=") >> level % comma);

constexpr auto phase_help = "write `phase wave = first, second from 2020-08-01`: each level but the first has a start";
constexpr auto phase = token("phase") >> begin<S::phase> >> name >>
                       (joining("=") | Expected("`=`", phase_help)) >> level >>
                       (Ahead([](const Token* next) { return !next->is("from"); }) | Expected("`,`", phase_help)) >>
                       *(comma >> level >> (joining("from") | Expected("`from`", phase_help)) >> expression >>
                         append<&Statement::starts>);

constexpr auto axis_def = time | dim | phase;

constexpr auto codomain =
    joining("in") >>
    (word | Expected("a dimension", "write a map as `const region_of[site] in region`")) >> set<&Statement::codomain>;
constexpr auto constant = declarations<S::constant>("const", head >> -codomain >> -value >> -codomain);

constexpr auto data = declarations<S::data>(
    "data", head >> (not_at_value | Expected("no value", "data comes from a file; a fixed value is a `const`")));

constexpr auto bounds_help = "write bounds as `> 0`, `< 1` or `in [0, 1]`";
constexpr auto bound = (joining("> >=") >> sum >> set<&Statement::lower>) |
                       (joining("< <=") >> sum >> set<&Statement::upper>) |
                       (joining("in") >> (token("[") | Expected("`[`", bounds_help)) >> expression >>
                        set<&Statement::lower> >> (comma | Expected("`,`", bounds_help)) >> expression >>
                        set<&Statement::upper> >> (token("]") | Expected("`]`", bounds_help)));
constexpr auto param = declarations<S::param>(
    "param", head >> *bound >> (not_at_value | Expected("bounds or a prior",
                                                        "write a prior after `~` and a first guess as `with "
                                                        "start = 1`; a fixed value is a `const`")) >>
                 -law);

constexpr auto input_def = constant | data | param;

constexpr auto fn_help = "write `fn ramp(mid, width) = ...`";
constexpr auto fn_argument = (word | Expected("the name of an argument", fn_help)) >> act<&B::add_argument>;
constexpr auto function = token("fn") >> begin<S::function> >> name >> (token("(") | Expected("`(`", fn_help)) >>
                          (token(")") | (fn_argument % comma >> (token(")") | Expected("`,` or `)`", fn_help)))) >>
                          (value | Expected("`=`", fn_help));

constexpr auto delay =
    declarations<S::delay>("delay", head >> (value | Expected("`=`", "write `delay onset = Gamma(mean = 5, sd = 2)`")));
constexpr auto state = declarations<S::state>(
    "state", head >> (law | Expected("`~`",
                                     "write `state x ~ Normal(x[t-1], sd)`; a series that is not random is a "
                                     "definition, without a keyword")));
constexpr auto initial = declarations<S::initial>(
    "initial", head >> (value | law | Expected("`=` or `~`", "write `initial x = 0` or `initial x ~ Normal(0, 1)`")));
constexpr auto compartment = declarations<S::compartment>("compartment", head >> -value);

constexpr auto series_def = function | delay | state | initial | compartment;

constexpr auto flow_help = "write `flow infection: S -> I at rate`, with one source and one target";
constexpr auto flow_end =
    (word | Expected("a compartment or `outside`", flow_help)) >> leaf >> -subscript >> append<&Statement::items>;
constexpr auto flow_def = token("flow") >> begin<S::flow> >>
                          -(at_flow_head >> -(word >> set<&Statement::name>) >> -indices >> joining(":")) >> flow_end >>
                          (joining("->") | Expected("`->`", flow_help)) >> flow_end >>
                          (joining("at total after") |
                           Expected("`at`, `total` or `after`",
                                    "`at` gives a rate per head, `total` one in all, and `after` a dwell time")) >>
                          set<&Statement::rate> >> expression >> set<&Statement::value>;

constexpr auto dynamics = token("dynamics") >> begin<S::dynamics> >>
                          (Ahead([](const Token* next) { return next->kind == Kind::word && !next->is("with"); }) |
                           Expected("the kind of dynamics", "write `dynamics ode with solver = heun`")) >>
                          name;

constexpr auto where = joining("where") >> expression >> set<&Statement::condition>;
constexpr auto observe = token("observe") >> begin<S::observe> >> expression >> append<&Statement::items> >>
                         (law | value |
                          Expected("`~` or `=`",
                                   "write `observe cases ~ Poisson(expected)`, one series a statement")) >>
                         *(where | options);

constexpr auto result_def =
    dynamics | observe | declarations<S::output>("output", head >> -value) | declarations<S::drop>("drop", name);

constexpr auto variant = token("variant") >> begin<S::variant> >> name >> -Any(Kind::line_end) >>
                         (token("{") |
                          Expected("`{`",
                                   "write `variant name { ... }`, with one statement a line between the braces"));

constexpr auto definition =
    word >> begin<S::definition> >> set<&Statement::name> >> -indices >>
    (value | Expected("`=`",
                      "a definition is `name = value`; `~` needs `param`, `state` or `observe` in front, `->` "
                      "needs `flow`, and a function needs `fn`"));

/// A name before a symbol, which can only be meant as a definition.
constexpr Ahead at_name_and_symbol{
    [](const Token* next) { return next->kind == Kind::word && next[1].kind != Kind::word; }};

constexpr auto ending = -options >>
                        (at_statement_end |
                         Expected("the end of the statement",
                                  "is an operator, a comma or `with` missing? Each statement has its own line"));

constexpr auto statement_def = (at_definition >> definition >> ending) | variant |
                               ((axis | input | series | flow | result | (at_name_and_symbol >> definition)) >> ending);

constexpr auto whole_expression = expression >>
                                  (at_file_end | Expected("the end of the expression", "is an operator missing?"));

BOOST_SPIRIT_DEFINE(expression, negation, sum, factor, primary, subscript, range, argument, schedule)
BOOST_SPIRIT_DEFINE(name, indices, value, law, options, axis, input, series, flow, result, statement)
// NOLINTEND(cert-err58-cpp, misc-no-recursion)

template <class Parser>
bool run(const Parser& parser, const Token*& next, const Token* end, TreeBuilder& builder) {
  const Context context(builder);
  return parser.parse(next, end, context, x3::unused, x3::unused);
}

}  // namespace
}  // namespace terminals

std::vector<Statement> read_statement(const Token*& next, const Token* end) {
  TreeBuilder builder;
  if (!terminals::run(terminals::statement, next, end, builder)) throw not_a_statement(next);
  return builder.finish_statement();
}

Expr read_expression(const Token* next, const Token* end) {
  TreeBuilder builder;
  terminals::run(terminals::whole_expression, next, end, builder);
  return builder.pop();
}

}  // namespace epipipe::dsl
