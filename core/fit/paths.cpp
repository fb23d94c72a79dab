#include "core/fit/paths.hpp"

#include <epipipe/function.hpp>
#include <epipipe/random.hpp>

namespace epipipe::fitting {
namespace {

/// One draw of each drawn input; without `draw`, their medians.
std::vector<double> drawn_inputs(const FittedModel& fitted, std::optional<size_t> draw) {
  std::vector<double> all;
  for (const std::string& name : fitted.model->generation().drawn_inputs) {
    const InputValues& input = fitted.bindings.inputs.at(name);
    const size_t size = input.values.size();
    const double* first = draw ? &input.draws[*draw * size % input.draws.size()] : input.values.data();
    all.insert(all.end(), first, first + size);
  }
  return all;
}

bool same_values(const std::vector<double>& a, const std::vector<double>& b) {
  return std::ranges::equal(a, b, [](double x, double y) { return x == y || (std::isnan(x) && std::isnan(y)); });
}

}  // namespace

double noise_key(uint64_t seed, size_t index) {
  return static_cast<double>(std::max<uint64_t>(mix_keys(seed, index) >> 12U, 1));
}

/// One thread's means to make paths.
class Paths::Generator {
 public:
  Generator(const Paths& paths, const Generation& generation) : paths_(paths), call_(generation.function) {}

  void at_estimate(double key, double* values) {
    const std::vector<double> inputs = drawn_inputs(paths_.fitted_, std::nullopt);
    call_({paths_.posterior_.estimate->data(), &key, inputs.data()}, {values});
  }

  void at_draw(size_t draw, double* values) {
    const Posterior& posterior = paths_.posterior_;
    const double key = noise_key(paths_.fitted_.seed, draw);
    const std::vector<double>& unknowns = posterior.draws.empty() ? *posterior.estimate : posterior.draws[draw];
    const std::vector<double> inputs = drawn_inputs(paths_.fitted_, draw);
    call_({unknowns.data(), &key, inputs.data()}, {values});
  }

  void path(size_t index, double* values) {
    const size_t draw = index * paths_.posterior_.path_count / paths_.count_;
    if (paths_.random_) {
      at_draw(draw, values);
    } else {
      std::ranges::copy(paths_.central_, values);
    }
    const Sample& loadings = paths_.loadings_;
    Random random(static_cast<uint64_t>(noise_key(paths_.fitted_.seed, draw)));
    for (size_t direction = 0; direction < loadings.width; ++direction) {
      const double normal = random.normal();
      for (size_t cell = 0; cell < loadings.rows.size(); ++cell) values[cell] += loadings.of(cell)[direction] * normal;
    }
  }

 private:
  const Paths& paths_;
  Caller call_;
};

Paths::Paths(const FittedModel& fitted, const Posterior& posterior, const JobServices& services, size_t most)
    : fitted_(fitted), posterior_(posterior), services_(services), count_(std::min(most, posterior.path_count)) {
  const Generation& generation = fitted.model->generation();
  random_ = count_ > 0 &&
            (!posterior.draws.empty() || fitted.source->spec().is_stochastic || !generation.drawn_inputs.empty());
  if (!posterior.estimate) return;
  Generator generator(*this, generation);
  central_.resize(generation.size);
  generator.at_estimate(0, central_.data());
  if (count_ == 0) return;
  if (!random_) {
    std::vector<double> noisy(generation.size);
    generator.at_estimate(noise_key(fitted.seed, 0), noisy.data());
    random_ = !same_values(central_, noisy);
  }
  if (!posterior.directions.empty()) linearise();
}

void Paths::linearise() {
  const size_t size = central_.size();
  const size_t width = posterior_.directions.size();
  loadings_ = {width, std::vector<size_t>(size), std::vector<double>(size * width)};
  std::iota(loadings_.rows.begin(), loadings_.rows.end(), size_t{0});

  Caller forward(derivative(fitted_.model->generation().function, EPI_FORWARD));
  const std::vector<double> inputs = drawn_inputs(fitted_, std::nullopt);
  const double no_noise = 0;
  std::vector<double> change(size);
  const auto move_along = [&](const std::vector<double>& direction) {
    forward({posterior_.estimate->data(), &no_noise, inputs.data(), direction.data()}, {nullptr, change.data()});
  };
  for (size_t direction = 0; direction < width; ++direction) {
    move_along(posterior_.directions[direction]);
    for (size_t cell = 0; cell < size; ++cell) loadings_.values[cell * width + direction] = change[cell];
  }
  for (const std::vector<double>& direction : posterior_.unidentified) {
    move_along(direction);
    for (size_t cell = 0; cell < size; ++cell) {
      if (change[cell] != 0) loadings_.values[cell * width] = missing;
    }
  }
}

std::vector<std::vector<double>> Paths::evaluate(const Generation& generation, size_t most) const {
  Generator generator(*this, generation);
  std::vector<std::vector<double>> paths;
  if (posterior_.estimate) generator.at_estimate(0, paths.emplace_back(generation.size).data());
  const size_t count = random_ ? std::min(most, count_) : 0;
  for (size_t i = 0; i < count; ++i) {
    generator.at_draw(i * posterior_.path_count / count, paths.emplace_back(generation.size).data());
  }
  return paths;
}

const Sample& Paths::draw(const std::vector<size_t>& cells) const {
  constexpr size_t absent = std::numeric_limits<size_t>::max();
  const auto is_drawn = [&](size_t cell) { return cell < drawn_.rows.size() && drawn_.rows[cell] != absent; };
  if (std::ranges::all_of(cells, is_drawn)) return drawn_;
  drawn_ = {};

  // Paths come draw by draw and are wanted cell by cell. A few at a time fill whole cache lines.
  constexpr size_t batch = 16;
  const size_t size = fitted_.model->generation().size;
  Sample sample{count_, std::vector(size, absent), std::vector<double>(cells.size() * count_)};
  for (size_t row = 0; row < cells.size(); ++row) sample.rows[cells[row]] = row;
  share_out(services_, count_, size * count_, [&](size_t first, size_t last) {
    Generator generator(*this, fitted_.model->generation());
    std::vector<double> paths(batch * size);
    for (size_t start = first; start < last && !services_.cancelled(); start += batch) {
      const size_t made = std::min(batch, last - start);
      for (size_t i = 0; i < made; ++i) generator.path(start + i, &paths[i * size]);
      for (size_t row = 0; row < cells.size(); ++row) {
        for (size_t i = 0; i < made; ++i) sample.values[row * count_ + start + i] = paths[i * size + cells[row]];
      }
    }
  });
  drawn_ = std::move(sample);
  return drawn_;
}

std::vector<std::vector<const Variable*>> Paths::blocks(const std::vector<const Variable*>& variables) const {
  constexpr size_t most_numbers = 24'000'000;
  std::vector<std::vector<const Variable*>> groups;
  size_t numbers = 0;
  for (const Variable* variable : variables) {
    numbers += variable->size() * count_;
    if (groups.empty() || numbers > most_numbers) {
      groups.emplace_back();
      numbers = variable->size() * count_;
    }
    groups.back().push_back(variable);
  }
  return groups;
}

void share_out(const JobServices& services, size_t items, size_t numbers,
               const std::function<void(size_t, size_t)>& work) {
  constexpr size_t numbers_per_part = 250'000;
  constexpr size_t most_parts = 8;
  const size_t parts = std::clamp<size_t>(std::min(items, numbers / numbers_per_part), 1, most_parts);
  std::vector<std::exception_ptr> errors(parts);
  services.parallel(parts, [&](size_t part) {
    try {
      work(part * items / parts, (part + 1) * items / parts);
    } catch (...) {
      errors[part] = std::current_exception();
    }
  });
  for (const std::exception_ptr& error : errors) {
    if (error) std::rethrow_exception(error);
  }
  if (services.cancelled()) throw std::runtime_error("the run was stopped");
}

std::vector<size_t> cells_of(const std::vector<const Variable*>& variables) {
  std::vector<size_t> cells;
  for (const Variable* variable : variables) {
    for (size_t step = 0; step < variable->size(); ++step) cells.push_back(variable->offset + step);
  }
  return cells;
}

}  // namespace epipipe::fitting
