#include "core/fit/fitted_model.hpp"

#include "core/fit/options.hpp"

namespace epipipe::fitting {
namespace {

// A fit travels as two columns, of numbers and of texts. The format is private: a job's key covers the build.
const std::string numbers_table = "_fit_numbers";
const std::string texts_table = "_fit_texts";

class Writer {
 public:
  void field(const double& number) { numbers.values.push_back(number); }
  void field(const std::string& text) { texts.push(Value::of(":" + text)); }
  void field(const std::vector<double>& values) {
    whole(values.size());
    numbers.values.insert(numbers.values.end(), values.begin(), values.end());
  }
  template <class Whole>
  void whole(const Whole& number) {
    field(static_cast<double>(number));
  }
  template <class Items, class Transfer>
  void list(const Items& items, const Transfer& transfer) {
    whole(items.size());
    for (const auto& item : items) transfer(item);
  }
  template <class Item, class Transfer>
  void map(const std::map<std::string, Item>& items, const Transfer& transfer) {
    list(items, [&](const auto& entry) {
      field(entry.first);
      transfer(entry.second);
    });
  }
  /// As the lengths of runs, which begin with false.
  void flags(const std::vector<bool>& values) {
    std::vector<double> runs{0};
    for (const bool value : values) {
      if (value != (runs.size() % 2 == 0)) runs.push_back(0);
      ++runs.back();
    }
    field(runs);
  }
  void optional(const std::optional<std::vector<double>>& values) {
    whole(values.has_value());
    if (values) field(*values);
  }
  void seed(const uint64_t& value) { field(std::to_string(value)); }

  Column numbers{"value"};
  Column texts{"text", Kind::text};
};

class Reader {
 public:
  Reader(const Table& numbers, const Table& texts)
      : numbers_(numbers.require("value")), texts_(texts.require("text")) {}

  void field(double& number) { number = numbers_.values.at(next_number_++); }
  void field(std::string& text) { text = texts_.text(next_text_++).substr(1); }
  void field(std::vector<double>& values) {
    list(values, [this](double& value) { field(value); });
  }
  template <class Whole>
  void whole(Whole& number) {
    number = static_cast<Whole>(numbers_.values.at(next_number_++));
  }
  template <class Items, class Transfer>
  void list(Items& items, const Transfer& transfer) {
    items.resize(count());
    for (auto&& item : items) transfer(item);
  }
  template <class Item, class Transfer>
  void map(std::map<std::string, Item>& items, const Transfer& transfer) {
    for (size_t left = count(); left > 0; --left) {
      std::string name;
      field(name);
      transfer(items[name]);
    }
  }
  void flags(std::vector<bool>& values) {
    for (size_t run = 0, runs = count(); run < runs; ++run) values.insert(values.end(), count(), run % 2 == 1);
  }
  void optional(std::optional<std::vector<double>>& values) {
    if (count() != 0) field(values.emplace());
  }
  void seed(uint64_t& value) {
    std::string text;
    field(text);
    value = std::stoull(text);
  }

 private:
  size_t count() { return static_cast<size_t>(numbers_.values.at(next_number_++)); }

  const Column& numbers_;
  const Column& texts_;
  size_t next_number_ = 0, next_text_ = 0;
};

/// One description of the format, for both directions.
template <class Archive, class Stored>
void transfer(Archive& archive, Stored& fit) {
  const auto field = [&](auto& item) { archive.field(item); };
  archive.field(fit.model_file);
  archive.field(fit.model_text);
  archive.list(fit.variants, field);
  archive.seed(fit.seed);

  archive.list(fit.bindings.windows, [&](auto& window) {
    archive.whole(window.first.days);
    archive.whole(window.last.days);
  });
  archive.whole(fit.bindings.horizon);
  archive.whole(fit.bindings.dated);
  archive.map(fit.bindings.levels, [&](auto& levels) { archive.list(levels, field); });
  archive.map(fit.bindings.inputs, [&](auto& input) {
    archive.whole(input.first.days);
    archive.whole(input.days);
    archive.whole(input.is_date);
    archive.field(input.values);
    archive.field(input.draws);
    archive.flags(input.has_row);
  });

  archive.list(fit.unknowns, [&](auto& variable) {
    archive.field(variable.name);
    archive.list(variable.levels, field);
    archive.whole(variable.offset);
    archive.whole(variable.steps);
    archive.whole(variable.first.days);
  });
  archive.optional(fit.posterior.estimate);
  archive.whole(fit.posterior.is_optimum);
  archive.whole(fit.posterior.chains);
  archive.list(fit.posterior.directions, field);
  archive.list(fit.posterior.unidentified, field);
}

/// All draws of Markov chains are kept, for they were costly. Of a large set of independent ones, the first are.
size_t draws_to_keep(const Posterior& posterior) {
  constexpr size_t most_numbers = 250'000;
  constexpr size_t least_draws = 250;
  if (posterior.draws.empty() || posterior.chains > 0) return posterior.draws.size();
  return std::min(posterior.draws.size(), std::max(least_draws, most_numbers / (posterior.draws.front().size() + 1)));
}

}  // namespace

size_t FittedModel::shown_size(const Variable& variable) const {
  const int step = source->spec().step_days;
  const auto follows = [&](const Window& window) { return window.first == variable.origin + step; };
  if (variable.steps == 0 || std::ranges::none_of(bindings.windows, follows)) return variable.size();
  return std::min(variable.steps, static_cast<size_t>((variable.origin - variable.first) / step) + 1);
}

Date FittedModel::window_start(const Variable& series) const {
  const size_t axis = index_of(series.dimensions, source->spec().window_per);
  const size_t level = axis < series.levels.size()
                           ? index_of(levels_of(source->spec(), bindings, series.dimensions[axis]), series.levels[axis])
                           : 0;
  return std::clamp(bindings.windows.at(level).first, series.first, series.origin);
}

void store_fit(const StoredFit& fit, JobResult& result) {
  Writer writer;
  transfer(writer, fit);
  const auto kept = std::span(fit.posterior.draws).first(draws_to_keep(fit.posterior));
  writer.list(kept, [&](const std::vector<double>& draw) { writer.field(draw); });
  writer.whole(kept.empty() ? fit.posterior.path_count : kept.size());
  result.tables[numbers_table].columns.push_back(std::move(writer.numbers));
  result.tables[texts_table].columns.push_back(std::move(writer.texts));
}

StoredFit load_fit(const FinishedJob& job, const std::string& step, const std::string& option) {
  const auto numbers = job.table(numbers_table);
  const auto texts = job.table(texts_table);
  if (numbers == nullptr || texts == nullptr) {
    refuse("not-a-fit", "step " + quote(step) + " has no fit to read",
           "name a step that fits or simulates a model, or a scenario with `keep_draws` and the `each` keys of its fit",
           option);
  }
  Reader reader(*numbers, *texts);
  StoredFit fit;
  transfer(reader, fit);
  reader.list(fit.posterior.draws, [&](std::vector<double>& draw) { reader.field(draw); });
  reader.whole(fit.posterior.path_count);
  return fit;
}

FittedModel restore(StoredFit stored, const Compiler& compile, const Value& horizon) {
  FittedModel fitted{std::move(stored)};
  fitted.source = compile(fitted.model_file, fitted.model_text, fitted.variants);
  if (horizon.given()) fitted.bindings.horizon = horizon_steps(fitted.source->spec(), horizon);
  fitted.model = fitted.source->bind(fitted.bindings);
  return fitted;
}

std::vector<std::optional<size_t>> match_unknowns(const std::vector<Variable>& from, const std::vector<Variable>& to,
                                                  int step_days, Beyond beyond) {
  std::map<std::string, const Variable*> by_label;
  for (const Variable& variable : from) by_label[variable.label()] = &variable;
  std::vector<std::optional<size_t>> matches;
  for (const Variable& variable : to) {
    matches.resize(std::max(matches.size(), variable.offset + variable.size()));
    const Variable* other = by_label[variable.label()];
    if (other == nullptr || (other->steps == 0) != (variable.steps == 0)) continue;
    const int shift = variable.steps == 0 ? 0 : (variable.first - other->first) / step_days;
    for (size_t step = 0; step < variable.size(); ++step) {
      const int wanted = shift + static_cast<int>(step);
      const int nearest = std::clamp(wanted, 0, static_cast<int>(other->size()) - 1);
      if (nearest != wanted && beyond == Beyond::unmatched) continue;
      matches[variable.offset + step] = other->offset + static_cast<size_t>(nearest);
    }
  }
  return matches;
}

}  // namespace epipipe::fitting
