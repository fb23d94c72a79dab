#include "core/plugin/call.hpp"

#include <deque>
#include <epipipe/detail/large_tables.hpp>
#include <mutex>
#include <stdexcept>

#include "core/options/settings.hpp"

namespace epipipe {
namespace {

/// The C form of a value, which points into it.
class CValue {
 public:
  explicit CValue(const Value& value) {
    for (const Value& item : value.items) {
      items_.push_back(std::make_unique<CValue>(item));
      pointers_.push_back(items_.back()->get());
    }
    for (const std::string& key : value.keys) keys_.push_back(key.c_str());
    value_ = {sizeof(epi_value), static_cast<int32_t>(value.kind),
              value.number,      value.text.c_str(),
              pointers_.size(),  pointers_.data(),
              keys_.data()};
  }

  const epi_value* get() const { return &value_; }

 private:
  std::vector<std::unique_ptr<CValue>> items_;
  std::vector<const epi_value*> pointers_;
  std::vector<const char*> keys_;
  epi_value value_{};
};

void require(bool condition, const char* fault) {
  if (!condition) throw std::runtime_error(fault);
}

void check_column(const epi_column* column, size_t rows) {
  require(column != nullptr && column->size >= sizeof(epi_column) && column->name != nullptr &&
              (column->values != nullptr || rows == 0) && (column->labels != nullptr || column->label_count == 0),
          "it described a column incompletely");
  if (column->kind == EPI_NUMBER) return;
  require(column->kind == EPI_TEXT || column->kind == EPI_DATE, "it made a column of an unknown kind");
  constexpr double most_days = 3e6;
  const double lowest = column->kind == EPI_TEXT ? 0 : -most_days;
  const double beyond = column->kind == EPI_TEXT ? static_cast<double>(column->label_count) : most_days;
  const auto stray = [=](double cell) { return cell < lowest || cell >= beyond; };
  require(std::none_of(column->values, column->values + rows, stray), "it made a cell that is no label or date");
}

void check_table(const epi_table* table) {
  require(
      table != nullptr && table->size >= sizeof(epi_table) && (table->columns != nullptr || table->column_count == 0),
      "it described a table incompletely");
  for (size_t i = 0; i < table->column_count; ++i) check_column(table->columns[i], table->row_count);
}

Table checked_table(const epi_table* table) {
  check_table(table);
  return from_c(*table);
}

/// The name becomes a path below the step's folder, and must stay there.
std::string checked_name(const char* name) {
  const std::vector<std::string> parts = split(name != nullptr ? name : "", '/');
  const auto stray = [](const std::string& part) { return part.empty() || part.starts_with('.'); };
  require(!parts.empty() && std::none_of(parts.begin(), parts.end(), stray),
          "it gave a result a name that is empty, hidden or outside the step's folder");
  constexpr size_t longest = 251;  // a file system takes 255 bytes, and a table's name gets ".csv"
  const auto unfit = [](const std::string& part) { return part.size() > longest || part.find('\n') != part.npos; };
  require(std::none_of(parts.begin(), parts.end(), unfit), "it gave a result a name that is too long or has two lines");
  return name;
}

std::vector<double> copy_of(const double* values, size_t count) {
  return values != nullptr ? std::vector<double>(values, values + count) : std::vector<double>{};
}

/// The host's side of one job.
class Call {
 public:
  Call(const epi_component& component, const CallRequest& request)
      : name_(component.name), request_(request), options_(request.options) {
    for (const CallInput& input : request.inputs) {
      const epi_table* table = tables_.emplace_back(*input.table).get();
      inputs_.push_back({sizeof(epi_input), input.option.c_str(), input.step.c_str(), input.name.c_str(), table});
      input_pointers_.push_back(&inputs_.back());
    }
    const size_t unknowns = request.unknowns != nullptr ? request.unknowns->count : 0;
    job_ = {.size = sizeof(epi_job),
            .host = this,
            .step = request.step.c_str(),
            .options = options_.get(),
            .seed = request.seed,
            .file = request.file.c_str(),
            .input_count = input_pointers_.size(),
            .inputs = input_pointers_.data(),
            .start_count = unknowns > 0 ? request.starts.size() / unknowns : 1,
            .starts = request.starts.data(),
            .starts_are_draws = request.starts_are_draws ? 1 : 0,
            .say = say,
            .emit_table = emit_table,
            .emit_file = emit_file,
            .emit_fit = emit_fit,
            .cancelled = cancelled,
            .parallel = parallel,
            .view = view,
            .evaluate = evaluate};
  }
  Call(const Call&) = delete;
  Call& operator=(const Call&) = delete;

  /// Runs a function of the plugin on this job.
  CallResult perform(const std::function<int32_t(const epi_job*)>& function) {
    int32_t status = EPI_FAILED;
    try {
      status = function(&job_);
    } catch (...) {
      fail("it let an exception escape");
    }
    std::vector<Diagnostic>& messages = result_.job.messages;
    const auto is_error = [](const Diagnostic& message) { return message.level == Level::error; };
    if (status != EPI_OK && std::none_of(messages.begin(), messages.end(), is_error)) fail("it gave no reason");
    for (Diagnostic& message : messages) {
      if (message.code == "step-failed") message.headline = '`' + name_ + "` failed: " + message.headline;
    }
    if (status != EPI_OK || broken_) {
      result_ = {{status == EPI_BAD_INPUT ? Status::bad_input : Status::failed, {}, {}, std::move(messages)}, {}};
    }
    return std::move(result_);
  }

 private:
  void fail(const std::string& reason) {
    broken_ = true;
    result_.job.messages.push_back({.code = "step-failed", .headline = reason});
  }

  static Call& host(const epi_job* job) { return *static_cast<Call*>(job->host); }

  /// The plugin may call from several threads, and no exception may travel back into it.
  static void guarded(const epi_job* job, const std::function<void(Call&)>& work) noexcept {
    Call& call = host(job);
    const std::lock_guard lock(call.mutex_);
    try {
      work(call);
    } catch (const std::exception& error) {
      call.fail(error.what());
    }
  }

  static void say(const epi_job* job, const epi_message* message) {
    guarded(job, [=](Call& call) {
      require(message != nullptr && message->size >= sizeof(epi_message), "it described a message incompletely");
      call.result_.job.messages.push_back(from_c(*message));
    });
  }

  static void emit_table(const epi_job* job, const char* name, const epi_table* table) {
    guarded(job, [=](Call& call) { call.result_.job.tables[checked_name(name)] = checked_table(table); });
  }

  static void move_table(const epi_job* job, const char* name, Table* table) {
    guarded(job, [=](Call& call) {
      check_table(CTable(*table).get());
      call.result_.job.tables[checked_name(name)] = std::move(*table);
    });
  }

  static void emit_file(const epi_job* job, const char* name, const char* bytes, size_t count) {
    guarded(job, [=](Call& call) { call.result_.job.files[checked_name(name)].assign(bytes, count); });
  }

  static void emit_fit(const epi_job* job, const epi_fit* fit) {
    guarded(job, [=](Call& call) {
      const epi_unknowns* unknowns = call.request_.unknowns;
      require(unknowns != nullptr, "it emitted a fit, but is no back-end");
      require(fit != nullptr && fit->size >= sizeof(epi_fit), "it described its fit incompletely");
      const auto table = [](const epi_table* given) { return given != nullptr ? checked_table(given) : Table{}; };
      const size_t signals = call.request_.signal_values;
      call.result_.fit = Fit{fit->converged != 0,
                             table(fit->statistics),
                             copy_of(fit->estimate, unknowns->count),
                             copy_of(fit->covariance, unknowns->parameter_count * unknowns->parameter_count),
                             fit->chains,
                             fit->draws_per_chain,
                             copy_of(fit->draws, fit->chains * fit->draws_per_chain * unknowns->count),
                             fit->markov != 0,
                             table(fit->sampler),
                             copy_of(fit->signal_mean, signals),
                             copy_of(fit->signal_sd, signals)};
    });
  }

  static int32_t cancelled(const epi_job* job) { return host(job).request_.services.cancelled() ? 1 : 0; }

  static void parallel(const epi_job* job, size_t count, void (*task)(void*, size_t), void* context) {
    host(job).request_.services.parallel(count, [=](size_t index) { task(context, index); });
  }

  static const void* view(const epi_job* job, const char* name, const char** reason) {
    if (name != nullptr && name == std::string_view(TableMover::view)) return &host(job).mover_;
    const CallRequest& request = host(job).request_;
    ViewLookup lookup{.reason = "only a back-end has a model"};
    // Not under the lock: building a view may take a while, and may ask another back-end for its likelihood.
    try {
      if (request.view) lookup = request.view(name);
    } catch (const InputError& error) {
      lookup.reason = error.what();
      guarded(job, [&](Call& call) { call.blame(error, {}); });
    } catch (const std::exception& error) {
      lookup.reason = error.what();
    }
    guarded(job, [&](Call& call) {
      if (reason != nullptr) *reason = call.reasons_.emplace_back(lookup.reason).c_str();
    });
    return lookup.view;
  }

  static const epi_column* evaluate(const epi_job* job, const char* expression, const epi_table* table,
                                    const char* option) {
    const epi_column* result = nullptr;
    guarded(job, [&](Call& call) {
      require(static_cast<bool>(call.request_.services.evaluate_rows), "this step cannot evaluate expressions");
      try {
        Table& column = call.evaluated_.emplace_back();
        column.columns.push_back(call.request_.services.evaluate_rows(expression, checked_table(table)));
        result = call.tables_.emplace_back(column).get()->columns[0];
      } catch (const InputError& error) {
        call.blame(error, option != nullptr ? option : "");
      }
    });
    return result;
  }

  void blame(const InputError& error, const std::string& option) {
    for (const Diagnostic& diagnostic : error.diagnostics()) {
      Diagnostic& message = result_.job.messages.emplace_back(diagnostic);
      if (message.option.empty()) message.option = option;
    }
  }

  std::string name_;
  const CallRequest& request_;
  CValue options_;
  // Deques, because the plugin holds pointers into these while they grow.
  std::deque<Table> evaluated_;
  std::deque<CTable> tables_;
  std::deque<epi_input> inputs_;
  std::deque<std::string> reasons_;
  std::vector<const epi_input*> input_pointers_;
  epi_job job_{};
  TableMover mover_{move_table, &job_};

  std::mutex mutex_;
  CallResult result_;
  bool broken_ = false;  ///< the plugin broke the interface's rules
};

/// A marginal likelihood together with the job that it may still point into.
struct OpenMarginal {
  OpenMarginal(const epi_component& component, CallRequest given)
      : request(std::move(given)), call(component, request) {}
  OpenMarginal(const OpenMarginal&) = delete;
  OpenMarginal& operator=(const OpenMarginal&) = delete;
  ~OpenMarginal() {
    if (marginal.release != nullptr) marginal.release(marginal.self);
  }

  CallRequest request;
  Call call;
  epi_marginal marginal{sizeof(epi_marginal), nullptr, nullptr, nullptr, nullptr, nullptr, nullptr};
};

}  // namespace

CallResult call_component(const epi_component& component, const CallRequest& request) {
  return Call(component, request).perform([&](const epi_job* job) { return component.run(component.self, job); });
}

std::shared_ptr<const epi_marginal> open_marginal(const epi_component& component, CallRequest request) {
  if (component.marginalise == nullptr) {
    throw InputError(Diagnostic{.code = "unsuited-backend",
                                .headline = '`' + std::string(component.name) + "` cannot integrate states out",
                                .help = "leave out `via`, or name a back-end that filters",
                                .option = "via"});
  }
  const auto open = std::make_shared<OpenMarginal>(component, std::move(request));
  const JobResult result =
      open->call
          .perform([&](const epi_job* job) { return component.marginalise(component.self, job, &open->marginal); })
          .job;
  if (result.status == Status::bad_input) throw InputError(result.messages);
  if (result.status == Status::failed) throw std::runtime_error(result.messages.back().headline);
  return {open, &open->marginal};
}

}  // namespace epipipe
