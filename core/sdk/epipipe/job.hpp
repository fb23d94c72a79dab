// A job as a C++ plugin sees it.
#pragma once

#include <exception>
#include <span>
#include <string>
#include <vector>

#include "fit.hpp"
#include "function.hpp"
#include "table.hpp"

namespace epipipe {

class Job {
 public:
  explicit Job(const epi_job* job) : job_(job), options_(from_c(*job->options)) {}

  std::string step() const { return job_->step; }
  uint64_t seed() const { return job_->seed; }
  std::string file() const { return job_->file; }
  const Value& option(std::string_view name) const { return options_[name]; }
  bool cancelled() const { return job_->cancelled(job_) != 0; }

  std::span<const epi_input* const> inputs() const { return {job_->inputs, job_->input_count}; }

  /// The table called `name` of each step that an option names.
  std::vector<Table> tables(const std::string& option, const std::string& name = "table") const {
    std::vector<Table> result;
    for (const std::string& step : options_[option].texts()) {
      const auto all = inputs();
      const auto found = std::find_if(all.begin(), all.end(), [&](const epi_input* input) {
        return input->option == option && input->step == step && input->name == name;
      });
      if (found == all.end()) {
        throw InputError(Diagnostic{
            .code = "missing-table", .headline = "step `" + step + "` makes no " + name + ".csv", .option = option});
      }
      result.push_back(from_c(*(*found)->table));
    }
    return result;
  }

  size_t start_count() const { return job_->start_count; }
  bool starts_are_draws() const { return job_->starts_are_draws != 0; }
  std::vector<double> start(size_t index, const epi_unknowns& unknowns) const {
    return {job_->starts + index * unknowns.count, job_->starts + (index + 1) * unknowns.count};
  }

  /// nullptr if the model has no such view.
  template <class View>
  const View* find_view(const char* name) const {
    const char* reason = nullptr;
    return static_cast<const View*>(job_->view(job_, name, &reason));
  }

  template <class View>
  const View& view(const char* name) const {
    const char* reason = nullptr;
    if (const void* found = job_->view(job_, name, &reason)) return *static_cast<const View*>(found);
    throw InputError(Diagnostic{.code = "unsuited-backend", .headline = reason, .option = "use"});
  }

  Column evaluate(const std::string& expression, const Table& table, const std::string& option) const {
    const epi_column* column = job_->evaluate(job_, expression.c_str(), CTable(table).get(), option.c_str());
    if (column == nullptr) throw InputError(std::vector<Diagnostic>{});  // the host has said why
    return from_c(*column, table.rows());
  }

  /// Runs task(0 .. count-1), perhaps at once, and then throws what the first of them threw.
  template <class Task>
  void parallel(size_t count, const Task& task) const {
    struct Context {
      const Task& task;
      std::vector<std::exception_ptr> errors;
    } context{task, std::vector<std::exception_ptr>(count)};
    const auto run = [](void* shared, size_t index) {
      auto& self = *static_cast<Context*>(shared);
      try {
        self.task(index);
      } catch (...) {
        self.errors[index] = std::current_exception();
      }
    };
    job_->parallel(job_, count, run, &context);
    for (const std::exception_ptr& error : context.errors) {
      if (error) std::rethrow_exception(error);
    }
  }

  void say(const Diagnostic& diagnostic) const {
    const epi_message message = to_c(diagnostic);
    job_->say(job_, &message);
  }

  void emit(const Table& table, const std::string& name = "table") const {
    job_->emit_table(job_, name.c_str(), CTable(table).get());
  }

  void emit_file(const std::string& name, std::string_view bytes) const {
    job_->emit_file(job_, name.c_str(), bytes.data(), bytes.size());
  }

  void emit(const Fit& fit) const {
    const auto data = [](const std::vector<double>& values) { return values.empty() ? nullptr : values.data(); };
    const CTable statistics(fit.statistics);
    const CTable sampler(fit.sampler);
    const epi_fit result{sizeof(epi_fit),     fit.converged ? 1 : 0, statistics.get(),
                         data(fit.estimate),  data(fit.covariance),  fit.chains,
                         fit.draws_per_chain, data(fit.draws),       fit.markov ? 1 : 0,
                         sampler.get(),       data(fit.signal_mean), data(fit.signal_sd)};
    job_->emit_fit(job_, &result);
  }

 private:
  const epi_job* job_;
  Value options_;
};

}  // namespace epipipe
