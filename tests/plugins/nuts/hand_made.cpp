#include "hand_made.hpp"

#include <epipipe/random.hpp>
#include <thread>

namespace epipipe::test {

const epi_function* Views::add(Function function) {
  Function& kept = functions_.emplace_back(std::move(function));
  kept.described = {sizeof(epi_function),
                    &kept,
                    kept.inputs.size(),
                    kept.inputs.data(),
                    kept.outputs.size(),
                    kept.outputs.data(),
                    [](const epi_function*) -> void* { return new char; },
                    [](const epi_function*, void* workspace) { delete static_cast<char*>(workspace); },
                    [](const epi_function* self, void*, const double* const* inputs, double* const* outputs) {
                      static_cast<const Function*>(self->self)->body(inputs, outputs);
                    },
                    [](const epi_function* self, int32_t, uint32_t, size_t) {
                      return static_cast<const Function*>(self->self)->reverse;
                    }};
  return &kept.described;
}

double Views::scale(size_t coordinate, const double* x) const {
  const Vector& coefficients = model_.log_scales.at(coordinate);
  return std::exp(std::inner_product(coefficients.begin(), coefficients.end(), x, 0.0));
}

const epi_function* Views::add_scales() {
  const size_t size = model_.dimension;
  const Body forward = [this, size](auto in, auto out) {
    for (size_t i = 0; i < size; ++i) out[0][i] = flags_[i] != 0 ? scale(i, in[0]) : 1;
  };
  const Body reverse = [this, size](auto in, auto out) {
    std::fill_n(out[1], size, 0.0);
    for (const auto& [i, coefficients] : model_.log_scales) {
      for (size_t j = 0; j < coefficients.size(); ++j) out[1][j] += in[1][i] * scale(i, in[0]) * coefficients[j];
    }
  };
  return add({{size}, {size}, forward, add({{size, size}, {size, size}, reverse, nullptr})});
}

Views::Views(HandMade model) : model_(std::move(model)) {
  const size_t size = model_.dimension;
  for (size_t i = 0; i < size; ++i) {
    names_.push_back("x" + std::to_string(i));
    flags_.push_back(model_.log_scales.contains(i) ? 1 : 0);
  }
  for (const std::string& name : names_) name_pointers_.push_back(name.c_str());
  unknowns_ = {sizeof(epi_unknowns), size, size, name_pointers_.data(), nullptr, nullptr};

  const Body gradient = [this, size](auto in, auto out) {
    std::fill_n(out[0], EPI_DENSITY_TERMS, 0.0);
    std::fill_n(out[1], size, 0.0);
    out[0][0] = model_.log_density(in[0], out[1]);
  };
  const Body copy = [size](auto in, auto out) { std::copy_n(in[0], size, out[0]); };
  const Body prior = [size](auto in, auto out) {
    Random random(static_cast<uint64_t>(in[0][0]));
    std::generate_n(out[0], size, [&] { return 3 * random.normal(); });
  };
  const epi_function* reverse = add({{size, EPI_DENSITY_TERMS}, {EPI_DENSITY_TERMS, size}, gradient, nullptr});
  density_.size = sizeof density_;
  density_.unknowns = &unknowns_;
  density_.dimension = size;
  density_.log_density = add({{size}, {EPI_DENSITY_TERMS}, {}, reverse});
  density_.to_unknowns = density_.from_unknowns = add({{size}, {size}, copy, nullptr});
  density_.draw_prior = add({{1}, {size}, prior, nullptr});
  density_.explain = [](const epi_density_view*, const double*) { return "the view's own words"; };
  guided_ = {sizeof guided_, &density_, flags_.data(), add_scales()};
}

namespace {

struct Host {
  const Request& request;
  Views views;
  Sampled result{};

  static Host& of(const epi_job* job) { return *static_cast<Host*>(job->host); }

  static void emit_fit(const epi_job* job, const epi_fit* fit) {
    const size_t count = fit->chains * fit->draws_per_chain * of(job).views.density().dimension;
    of(job).result.fit = {.converged = fit->converged != 0,
                          .statistics = from_c(*fit->statistics),
                          .chains = fit->chains,
                          .draws_per_chain = fit->draws_per_chain,
                          .draws = {fit->draws, fit->draws + count},
                          .sampler = from_c(*fit->sampler)};
  }

  static void parallel(const epi_job* job, size_t count, void (*task)(void*, size_t), void* context) {
    std::vector<std::jthread> threads;
    for (size_t i = 0; i < count; ++i) {
      if (of(job).request.threads) {
        threads.emplace_back(task, context, count - 1 - i);
      } else {
        task(context, i);
      }
    }
  }

  static const void* view(const epi_job* job, const char* name, const char** /*reason*/) {
    if (name == std::string(EPI_VIEW_DENSITY)) return &of(job).views.density();
    return name == std::string(EPI_VIEW_GUIDED_DENSITY) ? of(job).views.guided() : nullptr;
  }
};

std::map<std::string, Value> with_defaults(const epi_component& component, std::map<std::string, Value> options) {
  for (const epi_option* option : std::span(component.options, component.option_count)) {
    if (option->fallback == nullptr) continue;
    const std::string text = option->fallback;
    options.try_emplace(option->name,
                        text[0] == '"' ? Value::of(text.substr(1, text.size() - 2)) : Value::of(std::stod(text)));
  }
  return options;
}

}  // namespace

Sampled sample(const HandMade& model, const Request& request) {
  const epi_component& component = *epipipe_plugin()->components[0];
  const std::map<std::string, Value> options = with_defaults(component, request.options);
  std::deque<epi_value> values;
  std::vector<const epi_value*> items;
  std::vector<const char*> keys;
  for (const auto& [key, value] : options) {
    values.push_back(
        {sizeof(epi_value), static_cast<int32_t>(value.kind), value.number, value.text.c_str(), 0, nullptr, nullptr});
    items.push_back(&values.back());
    keys.push_back(key.c_str());
  }
  const epi_value map{sizeof(epi_value), EPI_MAP, 0, nullptr, items.size(), items.data(), keys.data()};
  const Vector starts = request.starts.empty() ? Vector(model.dimension) : request.starts;

  Host host{request, Views(model)};
  epi_job job{};
  job.size = sizeof job;
  job.host = &host;
  job.options = &map;
  job.seed = request.seed;
  job.start_count = starts.size() / model.dimension;
  job.starts = starts.data();
  job.starts_are_draws = request.starts_are_draws ? 1 : 0;
  job.say = [](const epi_job* self, const epi_message* said) {
    Host::of(self).result.messages[said->code] = from_c(*said);
  };
  job.emit_fit = Host::emit_fit;
  job.cancelled = [](const epi_job* self) { return Host::of(self).request.cancelled ? 1 : 0; };
  job.parallel = Host::parallel;
  job.view = Host::view;
  host.result.status = component.run(component.self, &job);
  return host.result;
}

double Sampled::errors_off(const std::function<double(const double*)>& function, double expectation) const {
  Vector values(fit.chains * fit.draws_per_chain);
  for (size_t i = 0; i < values.size(); ++i) values[i] = function(&fit.draws[i * (fit.draws.size() / values.size())]);
  SeriesAnalyser analyser(fit.chains, fit.draws_per_chain);
  analyser.load(values.data());
  return std::abs(detail::mean_of(values) - expectation) / analyser.convergence().mcse_mean;
}

}  // namespace epipipe::test
