// The Spirit X3 primitives that the grammar is made of. They read tokens, and find the TreeBuilder in the context.
#pragma once

#include <boost/spirit/home/x3/core/parser.hpp>
#include <boost/spirit/home/x3/support/context.hpp>
#include <string_view>

#include "dsl/parse/syntax_error.hpp"
#include "dsl/parse/tokens.hpp"
#include "dsl/parse/tree_builder.hpp"

namespace epipipe::dsl::terminals {

namespace x3 = boost::spirit::x3;

using Context = x3::context<TreeBuilder, TreeBuilder>;

/// Gives X3's `parse` to a class that has `bool match(const Token*& next, TreeBuilder&)`. No terminal takes the
/// token for the end of the file, so none has to compare with the end of the input.
template <class Derived>
struct Terminal : x3::parser<Derived> {
  using attribute_type = x3::unused_type;
  static constexpr bool has_attribute = false;

  template <class RuleContext, class Attribute>
  bool parse(const Token*& next, const Token* /*end*/, const Context& context, RuleContext& /*rule*/,
             Attribute& /*attribute*/) const {
    return this->derived().match(next, x3::get<TreeBuilder>(context));
  }
};

/// Any token of a kind.
struct Any : Terminal<Any> {
  constexpr explicit Any(Token::Kind of_kind) : kind(of_kind) {}
  bool match(const Token*& next, TreeBuilder& builder) const {
    if (next->kind != kind) return false;
    builder.consumed(*next++);
    return true;
  }
  Token::Kind kind;
};

/// One of some keywords or symbols. If it `joins`, something must follow it, so the line goes on.
struct OneOf : Terminal<OneOf> {
  constexpr OneOf(std::string_view any_of, bool joins_lines) : spellings(any_of), joins(joins_lines) {}
  bool match(const Token*& next, TreeBuilder& builder) const {
    if (!next->is_one_of(spellings)) return false;
    builder.consumed(*next++);
    if (joins && next->kind == Token::Kind::line_end) ++next;
    return true;
  }
  std::string_view spellings;
  bool joins;
};

/// Looks at the tokens ahead and takes none.
struct Ahead : Terminal<Ahead> {
  constexpr explicit Ahead(bool (*test)(const Token*)) : holds(test) {}
  bool match(const Token*& next, TreeBuilder& /*builder*/) const { return holds(next); }
  bool (*holds)(const Token*);
};

/// Takes nothing, and tells the builder what has been read.
struct Action : Terminal<Action> {
  constexpr explicit Action(void (*action)(TreeBuilder&)) : run(action) {}
  bool match(const Token*& /*next*/, TreeBuilder& builder) const {
    run(builder);
    return true;
  }
  void (*run)(TreeBuilder&);
};

/// The last alternative, which ends the statement with an error.
struct Expected : Terminal<Expected> {
  constexpr Expected(std::string_view what, std::string_view likely_fix) : expected(what), help(likely_fix) {}
  bool match(const Token*& next, TreeBuilder& /*builder*/) const { throw unexpected(next, expected, help); }
  std::string_view expected, help;
};

}  // namespace epipipe::dsl::terminals
