#include "core/pipeline/step_run.hpp"

#include <chrono>
#include <epipipe/detail/encoding.hpp>
#include <epipipe/random.hpp>

#include "core/pipeline/job_folder.hpp"
#include "core/pipeline/upkeep.hpp"
#include "core/plugin/call.hpp"
#include "core/plugin/supervisor.hpp"

namespace epipipe {
namespace {

void check_table_exists(const Reference& reference, const StepResult& source) {
  if (reference.table.empty()) return;
  const std::vector<std::string> names = source.table_names();
  const bool has_results = source.count(Status::ok) + source.count(Status::not_converged) > 0;
  if (!has_results || std::count(names.begin(), names.end(), reference.table) > 0) return;
  throw InputError(Diagnostic{.code = "missing-table",
                              .headline = "step `" + reference.step + "` makes no table `" + reference.table + '`',
                              .help = suggest(reference.table, names, "tables"),
                              .option = reference.option});
}

std::shared_ptr<const Table> whole_table(const StoredJob& job, const std::string& name) {
  const auto found = job.tables.find(name);
  return found != job.tables.end() ? std::make_shared<Table>(job.read_table(found->second)) : nullptr;
}

/// A database in use has its latest rows in a write-ahead log beside it. The log is read first: rows only move from
/// it into the file, so none can slip between the two digests.
void identify(Source& source, const RunContext& context) {
  check_file_size(source.path, source.bytes);
  std::error_code error;
  const std::string log = std::filesystem::canonical(source.path, error).string() + "-wal";
  if (std::filesystem::is_regular_file(log, error)) source.log_sha256 = hex(context.file_digest(log));
  source.sha256 = hex(context.file_digest(source.path));
  if (source.pin.empty() || source.pin == source.sha256) return;
  throw InputError(Diagnostic{.code = "altered-download",
                              .headline = '`' + source.path + "` has changed since it was downloaded",
                              .help = "run `epipipe fetch` again; keep files of your own in a folder for --data",
                              .option = "sha256"});
}

/// A place in a model has a column, and a row of data has none.
bool cites_rows(const JobResult& result) {
  const auto cites = [](const Diagnostic& message) { return message.place.line > 0 && message.place.column == 0; };
  return result.tables.contains("repairs") || std::ranges::any_of(result.messages, cites);
}

Diagnostic remark(Level level, const char* code, const std::string& headline, const std::string& help = {}) {
  return {.level = level, .code = code, .headline = headline, .help = help};
}

}  // namespace

Digest RunContext::file_digest(const std::string& path) const {
  const std::lock_guard lock(mutex_);
  const auto found = digests_.find(path);
  return found != digests_.end() ? found->second : digests_[path] = digest_of_file(path);
}

StepRun::StepRun(const Step& step, const RunContext& context, const StepResults& result_of, StepResult& result)
    : step_(step), context_(context), result_(result) {
  for (const EachItem& item : step.each) {
    if (item.rows) check_table_exists(*item.rows, result_of(item.rows->step));
  }
  for (const Reference& reference : step.references) {
    if (reference.step != previous_step) check_table_exists(reference, result_of(reference.step));
  }
  Expansion expansion = expand(step, result_of);
  for (const Reference& reference : step.references) {
    if (reference.step != previous_step) inputs_.try_emplace(reference.step, result_of(reference.step), expansion.keys);
  }
  std::vector<JobRecord> records;
  for (JobOutline& job : expansion.jobs) {
    const Recipe& recipe = jobs_.emplace_back(Job{context.plan.recipe(step, job.columns), job.previous}).recipe;
    std::optional<Source>& source =
        records.emplace_back(JobRecord{.keys = std::move(job.keys), .source = recipe.source}).source;
    if (source && source->origin != Origin::absent) identify(*source, context);
  }
  result.keys = std::move(expansion.keys);
  result.jobs = std::move(records);
}

uint64_t StepRun::seed(size_t job) const { return mix_keys(mix_keys(context_.seed, step_.name()), label(keys(job))); }

/// For a table step: the table that is named, or else all.
std::vector<std::string> StepRun::tables_read(const Reference& reference) const {
  const std::vector<std::string>& all = inputs_.at(reference.step).table_names();
  return reference.table.empty() && !all.empty() ? all : std::vector<std::string>{reference.main_table()};
}

bool StepRun::awaits_input(size_t job) const {
  if (!context_.share) return false;
  if (previous(job) && result_.jobs[*previous(job)].pending) return true;
  return std::ranges::any_of(inputs_, [&](const auto& entry) {
    const StepInput& input = entry.second;
    return input.source().provisional || std::ranges::any_of(input.matching(keys(job)), &JobRecord::pending);
  });
}

/// False if the job cannot run, because all that it reads of some step has failed.
bool StepRun::inspect_inputs(size_t job, std::vector<Diagnostic>& remarks) const {
  const auto skip = [&remarks](const std::string& reason) {
    remarks = {remark(Level::note, "skipped", "not run, because " + reason)};
    return false;
  };
  if (previous(job) && !result_.jobs[*previous(job)].result.usable()) return skip("the job before it failed");
  for (const auto& [name, input] : inputs_) {
    const std::vector<const JobRecord*>& matching = input.matching(keys(job));
    std::vector<const JobRecord*> failed;
    bool doubtful = false;
    for (const JobRecord* earlier : matching) {
      if (!earlier->result.usable()) failed.push_back(earlier);
      doubtful = doubtful || earlier->result.status == Status::not_converged;
    }
    if (input.source().left_nothing() || (!failed.empty() && failed.size() == matching.size())) {
      return skip("what it reads of step `" + name + "` failed");
    }
    if (!failed.empty()) {
      const std::string more = failed.size() > 1 ? " and " + std::to_string(failed.size() - 1) + " more" : "";
      remarks.push_back(
          remark(Level::warning, "incomplete-input",
                 "this result lacks the failed job " + label(failed.front()->keys) + more + " of step `" + name + '`'));
    }
    if (doubtful) {
      remarks.push_back(remark(Level::warning, "unconverged-input",
                               "this result builds on a fit of step `" + name + "` that did not converge"));
    }
  }
  return true;
}

/// A model may read any table of an earlier job.
void StepRun::describe_inputs(size_t job, bool with_origins, Encoder& key) const {
  const auto add = [&](const std::string& name, const TableDigest& digest) {
    key.text(name).plain(with_origins ? digest.whole : digest.content);
  };
  for (const Reference& reference : step_.references) {
    if (reference.step == previous_step) continue;
    const StepInput& input = inputs_.at(reference.step);
    const std::vector<const JobRecord*>& read = input.matching(keys(job));
    key.text(reference.text()).plain(read.size());
    // With no job that matches, a table step still gets the columns of the others.
    if (read.empty() && !step_.runs_model()) {
      for (const std::string& name : tables_read(reference))
        add(name, TableDigest::of(*input.stacked(name, keys(job))));
    }
    for (const JobRecord* earlier : read) {
      if (!earlier->result.usable()) continue;
      for (const auto& [name, value] : earlier->keys) key.text(name).value(value);
      for (const auto& [name, section] : earlier->result.tables) {
        if (step_.runs_model() || reference.table.empty() || reference.table == name) {
          add(name, input.digest(*earlier, name, keys(job)));
        }
      }
    }
  }
  if (!previous(job)) return;
  key.text(label(keys(*previous(job))));
  for (const auto& [name, section] : result_.jobs[*previous(job)].result.tables) add(name, section.digest);
}

Digest StepRun::cache_key(size_t job, bool with_origins) const {
  const Recipe& recipe = jobs_[job].recipe;
  Encoder key;
  const std::string evaluator = step_.runs_model() ? context_.plan.toolkit().evaluator_file : std::string();
  for (const std::string& build :
       {std::string("/proc/self/exe"), step_.use.provider.file, recipe.via.file, evaluator}) {
    key.plain(build.empty() ? Digest{} : context_.file_digest(build));
  }
  key.text(step_.name()).plain(context_.seed);
  for (const auto& [name, value] : keys(job)) key.text(name).value(value);
  key.value(recipe.options).plain(recipe.model ? recipe.model->digest : Digest{});
  if (const std::optional<Source>& source = result_.jobs[job].source) {
    key.text(source->path).text(source->sha256).text(source->log_sha256);
  }
  if (const std::optional<Cutoff>& cutoff = step_.definition.cutoff) {
    key.plain(cutoff->origin).plain(cutoff->today).text(cutoff->release_column);
  }
  if (step_.definition.given) key.plain(context_.cache.run());  // nothing else says what it depends on
  describe_inputs(job, with_origins, key);
  return digest_of(key.bytes());
}

StepRun::CacheKeys StepRun::cache_keys(size_t job) const {
  const Digest citing_rows = cache_key(job, true);
  return {step_.runs_model() ? cache_key(job, false) : citing_rows, citing_rows};
}

std::vector<FinishedJob> StepRun::finished_jobs(size_t job, const Reference& reference) const {
  const auto meant = [main = reference.main_table()](const std::string& name) { return name == "table" ? main : name; };
  if (reference.step == previous_step) {
    if (!previous(job)) return {};
    const JobRecord* before = &result_.jobs[*previous(job)];
    return {
        {before->keys, [before, meant](const std::string& name) { return whole_table(before->result, meant(name)); }}};
  }
  const StepInput* input = &inputs_.at(reference.step);
  std::vector<FinishedJob> finished;
  for (const JobRecord* earlier : input->matching(keys(job))) {
    if (!earlier->result.usable()) continue;
    finished.push_back({earlier->keys, [this, job, input, earlier, meant](const std::string& name) {
                          return input->table(*earlier, meant(name), keys(job));
                        }});
  }
  return finished;
}

ModelJob StepRun::model_job(size_t job) const {
  const Recipe& recipe = jobs_[job].recipe;
  ModelJob result{.step = step_.name(), .keys = keys(job), .seed = seed(job), .services = context_.services};
  result.compile = context_.plan.toolkit().compile;
  result.backend = step_.use.provider.component;
  result.backends = context_.plan.toolkit().registry.components(EPI_BACKEND);
  result.match_lone_column = step_.definition.match_lone_column;
  result.via = recipe.via.component;
  result.via_options = recipe.via_options;
  result.options = recipe.options;
  if (recipe.model) {
    result.source = recipe.model->source;
    result.model_file = recipe.model->file;
    result.model_text = recipe.model->text;
  }
  for (const Reference& reference : step_.references) result.inputs[reference.text()] = finished_jobs(job, reference);
  if (previous(job))
    result.inputs[std::string(previous_step)] = finished_jobs(job, {.step = std::string(previous_step)});
  return result;
}

JobResult StepRun::call_plugin(size_t job) const {
  const Recipe& recipe = jobs_[job].recipe;
  CallRequest request{
      .step = step_.name(), .options = recipe.options, .seed = seed(job), .services = context_.services};
  if (recipe.source) request.file = recipe.source->path;
  for (const Reference& reference : step_.references) {
    if (reference.step == previous_step) {
      const auto table = previous(job) ? finished_jobs(job, reference).front().table("table") : nullptr;
      request.inputs.push_back(
          {reference.option, reference.text(), "table", table ? table : std::make_shared<Table>()});
      continue;
    }
    for (const std::string& name : tables_read(reference)) {
      request.inputs.push_back({reference.option, reference.text(), reference.table.empty() ? name : "table",
                                inputs_.at(reference.step).stacked(name, keys(job))});
    }
  }
  JobResult result = call_component(*step_.use.provider.component, request).job;
  if (step_.definition.cutoff) step_.definition.cutoff->apply(step_.name(), result);
  for (auto& [name, bytes] : std::exchange(result.files, {}))
    result.files[job_folder(keys(job)) + name] = std::move(bytes);
  return result;
}

JobResult StepRun::compute(size_t job) const {
  if (step_.definition.given) return step_.definition.given(keys(job));
  if (step_.use.kind == StepKind::model) return run_model_job(model_job(job));
  if (step_.use.kind == StepKind::scenario) return run_scenario_job(model_job(job));
  const std::optional<Source>& source = jobs_[job].recipe.source;
  if (!source || source->origin != Origin::absent) return call_plugin(job);
  if (source->is_needless) return {.tables = {{"table", {}}}};
  return {.tables = {{"table", {}}},
          .messages = {remark(Level::note, "absent-file", "going on without the optional file `" + source->file + '`',
                              step_.common["about"].text)}};
}

JobResult StepRun::failure(std::vector<Diagnostic> reasons) const {
  JobResult result = step_.runs_model() ? failed_model_job() : JobResult{Status::failed};
  result.messages = std::move(reasons);
  return result;
}

void StepRun::compute_and_store(size_t job, const CacheKeys& keys) {
  StoredJob& stored = result_.jobs[job].result;
  const epi_component* via = jobs_[job].recipe.via.component;
  const std::string culprit =
      fmt::format("`{}`{}", step_.common["use"].text, via != nullptr ? fmt::format(" via `{}`", via->name) : "");
  const auto crash = run_unless_crashed({culprit + " in step `" + step_.name() + '`', hex(keys.usual)}, [&] {
    const auto start = std::chrono::steady_clock::now();
    JobResult result = compute(job);
    const std::chrono::duration<double> time = std::chrono::steady_clock::now() - start;
    // What a cancelled job leaves may be cut short, whatever status it claims.
    if (context_.services.cancelled() && result.status != Status::bad_input) return;
    const Digest& key = cites_rows(result) ? keys.citing_rows : keys.usual;
    stored = context_.cache.store(key, std::move(result), time.count());
  });
  if (crash) stored = context_.cache.store(keys.usual, failure({crash_of(culprit, *crash)}));
}

/// Takes the job from the cache, computes it, or leaves it to another process.
void StepRun::obtain(size_t job, std::vector<Diagnostic>& remarks) {
  JobRecord& record = result_.jobs[job];
  const Cache& cache = context_.cache;
  const CacheKeys key = cache_keys(job);
  if (record.skipped) {
    record.result = cache.store(key.usual, failure({}));
    return;
  }
  const bool is_shared = context_.share && step_.runs_model();
  const bool is_own = !is_shared || (context_.share->step == step_.name() && context_.share->jobs.contains(job));
  CacheLookup lookup = cache.find(key.citing_rows);
  if (!lookup.job && !lookup.damaged && key.usual != key.citing_rows) lookup = cache.find(key.usual);
  if (lookup.damaged) remarks.push_back(remark(Level::note, "damaged-cache", "a damaged cache entry was made again"));
  // A task that finds its own job failed has been started again, as after the loss of a node.
  if (lookup.job && (lookup.job->usable() || !is_shared || !is_own)) {
    record.cached = lookup.job->run != cache.run();
    record.result = std::move(*lookup.job);
    if (record.cached) mark_as_used(record.result.path);
    return;
  }
  record.pending = !is_own;
  if (record.pending) return;
  if (is_shared) cache.store(key.usual, failure({context_.share->if_lost}));
  compute_and_store(job, key);
}

void StepRun::run(size_t job) {
  JobRecord& record = result_.jobs[job];
  record.pending = awaits_input(job);
  if (record.pending) return;
  std::vector<Diagnostic> remarks;
  record.skipped = !inspect_inputs(job, remarks);
  obtain(job, remarks);
  record.result.messages.insert(record.result.messages.end(), remarks.begin(), remarks.end());
  jobs_[job].recipe = {};
}

}  // namespace epipipe
