// A plugin as its author left it at release 0.1, built against today's headers: it uses what that release's C++
// wrapper offered, and must go on compiling and mean the same. Never change it.
#include <epipipe/reactions.h>

#include <epipipe/convergence.hpp>
#include <epipipe/plugin.hpp>
#include <epipipe/random.hpp>

namespace {

using namespace epipipe;

Table facts(const Job& job) {
  Table table{{Column("name", Kind::text), Column("value", Kind::text)}};
  const auto add = [&table](const char* name, const Value& value) {
    table.columns[0].push(Value::of(name));
    table.columns[1].push(value);
  };
  const Table input = job.tables("from").at(0);
  const Column& y = input.require("y", "from");
  add("table", Value::of(join(input.names(), "+") + number_text(static_cast<double>(input.rows())) + y.text(1)));
  add("row", input.take(std::vector<size_t>{2}).find("y")->at(0));
  add("line", Value::of(static_cast<double>(input.origin(0).line)));
  add("doubled", job.evaluate("2 * y", input, "from").at(0));
  add("options", Value::of(job.step() + job.option("over").spelling() + job.option("from").texts().at(0)));
  const Date date = *Date::from_iso("2024-02-28") + 2;
  add("date", Value::of(date.iso() + number_text(date.weekday() + date.day_of_year() + date.civil().month) +
                        number_text(date - *Date::from_civil(2024, 1, 1))));
  add("text", Value::of(suggest("cses", {"cases"}, "names") + nearest_name("dya", {"day"}).value_or("") +
                        number_text(*parse_number("1e3") + static_cast<double>(edit_distance("a", "b")))));
  Random random(mix_keys(mix_keys(1, 2), "three"), 4);
  add("bits", Value::of(std::to_string(random.bits())));
  add("uniform", Value::of(random.uniform()));
  add("normal", Value::of(std::round(1e6 * random.normal())));
  SeriesAnalyser analyser(1, y.values.size());
  analyser.load(y.values.data());
  const Convergence convergence = analyser.convergence();
  add("median", Value::of(analyser.quantile(0.5) + sorted_quantile(analyser.sorted(), 0)));
  add("mixing", Value::boolean(convergence.ess_tail < 0 || convergence.mcse_mean < 0 || analyser.mixing().rhat < 0));
  return table;
}

void step(const Job& job) {
  if (job.inputs().empty() || job.cancelled() || !job.file().empty()) {
    throw InputError(Diagnostic{Level::error, "code", "headline", "help", Place{"file", 1, 2, 3}, "from"});
  }
  job.emit(facts(job));
  job.emit(Table{{Column("x", Kind::number, {missing, 1})}}, "other");
  job.emit_file("seed.txt", std::to_string(job.seed()));
  job.say({.level = Level::note, .code = "old", .headline = "noted by an old plugin"});
}

/// One step of Newton's method solves a normal model with one unknown.
void newton(const Job& job) {
  if (job.find_view<epi_reactions_view>(EPI_VIEW_REACTIONS) != nullptr || job.starts_are_draws()) return;
  const auto& view = job.view<epi_density_view>(EPI_VIEW_DENSITY);
  const double start = job.start(job.start_count() - 1, *view.unknowns).at(0);
  std::array<double, 2> slopes{};
  job.parallel(2, [&](size_t index) {
    Caller slope(derivative(view.log_density, EPI_REVERSE));
    const std::vector<double> weights(slope.output_size(0), 1);
    const std::vector<double> point(slope.input_size(0), start + static_cast<double>(index));
    slope({point.data(), weights.data()}, {nullptr, &slopes.at(index)});
  });
  const double variance = 1 / (slopes[0] - slopes[1]);
  Fit fit{.converged = true, .estimate = {start + variance * slopes[0]}, .covariance = {variance}};
  fit.record("evaluations", 2);
  job.emit(fit);
}

class Flat final : public Marginal {
 public:
  Marginal* clone() const override { return new Flat; }
  double log_likelihood(const double* /*parameters*/, double* /*gradient*/) override { return 0; }
  void draw_states(double* /*unknowns*/, uint64_t /*draw*/) override {}
};

}  // namespace

const epi_plugin* epipipe_plugin() {
  static const Plugin plugin(
      "old_cpp", "0.1",
      {{EPI_TABLE_STEP,
        "cpp_step",
        "",
        {{"from", EPI_OPTION_STEPS, nullptr, "", nullptr, true}, {"over", EPI_OPTION_DURATION, "'2 weeks'", ""}},
        nullptr,
        step},
       {.kind = EPI_BACKEND,
        .name = "cpp_backend",
        .help = "",
        .view = EPI_VIEW_DENSITY,
        .run = newton,
        .marginalise = [](const Job&) -> std::unique_ptr<Marginal> { return std::make_unique<Flat>(); }}},
      nullptr);
  return plugin.get();
}
