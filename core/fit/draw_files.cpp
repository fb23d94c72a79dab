#include "core/fit/draw_files.hpp"

#include <fmt/format.h>

#include "core/fit/options.hpp"
#include "core/pipeline/job_folder.hpp"

namespace epipipe::fitting {
namespace {

struct DrawColumn {
  std::string name;
  std::span<const double> draws;
};

using Levels = std::map<std::string, std::vector<std::string>>;

/// From the variables, for some dimensions are the compiler's own, such as that of a GP's coefficients.
Levels levels_by_dimension(const Summary& summary) {
  Levels all;
  for (const auto& [variable, draws] : summary.saved) {
    for (size_t axis = 0; axis < variable->levels.size(); ++axis) {
      std::vector<std::string>& levels = all[variable->dimensions[axis]];
      if (!contains(levels, variable->levels[axis])) levels.push_back(variable->levels[axis]);
    }
  }
  return all;
}

/// CmdStan numbers the elements of an array, so the comments say what the numbers stand for.
std::string legend(const Calendar& calendar, const Summary& summary) {
  const auto words = [](std::vector<std::string> texts) {
    std::ranges::transform(texts, texts.begin(), escaped);
    return join(texts, " ");
  };
  std::string text;
  for (const auto& [dimension, levels] : levels_by_dimension(summary)) {
    text += fmt::format("# levels of {}: {}\n", dimension, words(levels));
  }
  for (const auto& [variable, draws] : summary.saved) {
    std::vector<std::string> label = variable->levels;
    label.insert(label.begin(), variable->name);
    if (variable->steps > 0)
      text += fmt::format("# first step of {}: {}\n", words(label), calendar.text(variable->first));
  }
  return text;
}

std::vector<DrawColumn> draw_columns(const Paths& paths, const Summary& summary) {
  const Levels all_levels = levels_by_dimension(summary);
  std::vector<DrawColumn> columns;
  for (const auto& [variable, draws] : summary.saved) {
    std::string name = variable->name;
    for (size_t axis = 0; axis < variable->levels.size(); ++axis) {
      const auto& levels = all_levels.at(variable->dimensions[axis]);
      name += fmt::format(".{}", index_of(levels, variable->levels[axis]) + 1);
    }
    for (size_t step = 0; step < variable->size(); ++step) {
      columns.push_back({variable->steps == 0 ? name : fmt::format("{}.{}", name, step + 1),
                         std::span(draws).subspan(step * paths.count(), paths.count())});
    }
  }
  return columns;
}

/// Readers insist on these settings, and on a warm-up, a metric and times, which the file does not record.
std::string settings(size_t draws, bool hamiltonian, const Value& max_depth) {
  return fmt::format(
      "# Written by epipipe. The warm-up, metric and times are placeholders: see fit.csv.\n"
      "# model = epipipe\n# method = sample\n#   num_samples = {}\n#   num_warmup = 1\n#   save_warmup = 0\n"
      "#   thin = 1\n#   algorithm = {}\n#   max_depth = {}\n#   metric = unit_e\n",
      draws, hamiltonian ? "hmc" : "fixed_param", max_depth.number);
}

/// The sampler's columns. They begin with lp__, which is 0 where there is none, as in CmdStan.
Table with_log_density(const Table& sampler, size_t draws) {
  Table table = sampler.rows() == draws ? sampler : Table{};
  if (table.find("lp__") == nullptr)
    table.columns.emplace(table.columns.begin(), "lp__", Kind::number, std::vector(draws, 0.0));
  return table;
}

void append_rows(const std::vector<DrawColumn>& columns, size_t first, size_t count, std::string& text) {
  std::array<char, 32> digits{};

  for (size_t draw = first; draw < first + count; ++draw) {
    for (const DrawColumn& column : columns) {
      const double value = std::isnan(column.draws[draw]) ? missing : column.draws[draw];
      text.append(digits.data(), std::to_chars(digits.begin(), digits.end(), value).ptr).push_back(',');
    }
    text.back() = '\n';
  }
}

}  // namespace

void add_draw_files(const ModelJob& job, const Paths& paths, const Summary& summary, const Table& sampler,
                    JobResult& result) {
  std::vector<DrawColumn> columns = draw_columns(paths, summary);
  const auto varies = [](const DrawColumn& column) {
    return !std::isnan(column.draws[0]) && !is_constant(column.draws);
  };
  if (paths.chains() == 0 && std::ranges::none_of(columns, varies)) return;
  const Table statistics = with_log_density(sampler, paths.count());
  auto position = columns.begin();
  for (const Column& column : statistics.columns) position = columns.insert(position, {column.name, column.values}) + 1;
  std::string header;
  for (const DrawColumn& column : columns) header.append(column.name).push_back(',');
  header.back() = '\n';

  const size_t chains = std::max<size_t>(paths.chains(), 1);
  const size_t length = paths.count() / chains;
  const Column* steps = statistics.find("stepsize__");
  const std::string comments = legend(paths.fitted().calendar(), summary);
  for (size_t chain = 0; chain < chains; ++chain) {
    std::string& text = result.files[fmt::format("draws/{}chain_{}.csv", job_folder(job.keys), chain + 1)];
    text.append(settings(length, steps != nullptr, job.options["max_depth"])).append(comments).append(header);
    if (steps != nullptr) {
      text += fmt::format("# Adaptation terminated\n# Step size = {}\n# No free parameters for unit metric\n",
                          steps->values[chain * length]);
    }
    append_rows(columns, chain * length, length, text);
    text +=
        "#\n#  Elapsed Time: 0 seconds (Warm-up)\n#                0 seconds (Sampling)\n#                0 seconds "
        "(Total)\n";
  }
}

Table trace_table(const Paths& paths, const Summary& summary, const Table& sampler) {
  constexpr size_t most_traces = 12;
  constexpr size_t most_draws = 250;
  std::vector<const Variable*> parameters;
  for (const auto& [variable, draws] : summary.saved) {
    if (variable->role == Role::parameter && variable->steps == 0) parameters.push_back(variable);
  }
  std::ranges::stable_sort(parameters, {}, [&](const Variable* variable) {
    return std::fmax(summary.cells[variable->offset].convergence.ess_bulk, 0.0);
  });
  std::vector<DrawColumn> traces;
  const bool has_sampler = sampler.rows() == paths.count();
  if (const Column* density = sampler.find("lp__"); has_sampler && density != nullptr) {
    traces.push_back({density->name, density->values});
  }
  for (size_t i = 0; i < parameters.size() && traces.size() < most_traces; ++i) {
    traces.push_back({parameters[i]->label(), summary.saved.at(parameters[i])});
  }

  const Column* divergent = has_sampler ? sampler.find("divergent__") : nullptr;
  const size_t length = paths.count() / paths.chains();
  const size_t stride = (length + most_draws - 1) / most_draws;
  Table table{{Column("variable", Kind::text), Column("chain"), Column("draw"), Column("value"), Column("divergent")}};
  for (const DrawColumn& trace : traces) {
    const double code = table.columns[0].code(trace.name);
    for (size_t chain = 0; chain < paths.chains(); ++chain) {
      for (size_t draw = 0; draw < length; draw += stride) {
        const size_t index = chain * length + draw;
        const std::array row{code, static_cast<double>(chain + 1), static_cast<double>(draw + 1), trace.draws[index],
                             divergent != nullptr ? divergent->values[index] : 0};
        for (size_t i = 0; i < row.size(); ++i) table.columns[i].values.push_back(row[i]);
      }
    }
  }
  return table;
}

}  // namespace epipipe::fitting
