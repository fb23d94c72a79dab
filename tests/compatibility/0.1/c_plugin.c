/* A plugin as its author left it at release 0.1, built against that release's headers. Never change it. */
#include <epipipe/plugin.h>
#include <stdlib.h>
#include <string.h>

static const epi_value* option(const epi_job* job, const char* name) {
  size_t i = 0;
  while (strcmp(job->options->keys[i], name) != 0) ++i;
  return job->options->items[i];
}

static void emit_column(const epi_job* job, const epi_column* column, size_t rows) {
  const epi_table table = {sizeof table, rows, 1, &column};
  job->emit_table(job, "table", &table);
}

/* One row, whose text is the name of the file. */
static int32_t name_file(const void* self, const epi_job* job) {
  const double first = 0;
  const epi_column column = {sizeof column, self, EPI_TEXT, &first, 1, &job->file};
  emit_column(job, &column, 1);
  return EPI_OK;
}

static void add_one(void* cells, size_t index) { ((double*)cells)[index] += 1; }

/* One more than an expression, on each row. */
static int32_t successor(const void* self, const epi_job* job) {
  const epi_table* table = job->inputs[0]->table;
  const epi_column* given = job->evaluate(job, option(job, "of")->text, table, "of");
  if (given == NULL) return EPI_BAD_INPUT;
  double* cells = memcpy(malloc(table->row_count * sizeof(double)), given->values, table->row_count * sizeof(double));
  job->parallel(job, table->row_count, add_one, cells);
  const epi_column column = {sizeof column, self, EPI_NUMBER, cells, 0, NULL};
  emit_column(job, &column, table->row_count);
  free(cells);
  job->emit_file(job, "step.txt", job->step, strlen(job->step));
  const epi_message note = {sizeof note, EPI_WARNING, "old", "said by an old plugin", NULL, "of", NULL, 0, 0, 0};
  job->say(job, &note);
  return EPI_OK;
}

/* Gradient ascent on a model with one unknown. */
static int32_t ascend(const void* self, const epi_job* job) {
  const char* reason = NULL;
  const epi_density_view* view = job->view(job, EPI_VIEW_BOUNDED_DENSITY, &reason);
  if (view == NULL || view->dimension != 1) return EPI_FAILED;
  const epi_function* slope = view->log_density->derive(view->log_density, EPI_REVERSE, 1, 1);
  const double weights[EPI_DENSITY_TERMS] = {1, 1, 1};
  double point = job->starts[0], gradient = 0, terms[EPI_DENSITY_TERMS] = {0};
  const double* const inputs[] = {&point, weights};
  double* const outputs[] = {terms, &gradient};
  void* workspace = slope->open(slope);
  for (int step = 0; step < option(job, "steps")->number && !job->cancelled(job); ++step) {
    slope->call(slope, workspace, inputs, outputs);
    point += 0.1 * gradient;
  }
  slope->close(slope, workspace);
  const epi_column column = {sizeof column, self, EPI_NUMBER, &terms[EPI_LOG_LIKELIHOOD], 0, NULL};
  const epi_column* const columns[] = {&column};
  const epi_table statistics = {sizeof statistics, 1, 1, columns};
  const epi_fit fit = {.size = sizeof fit, .converged = 1, .statistics = &statistics, .estimate = &point};
  job->emit_fit(job, &fit);
  return EPI_OK;
}

const epi_plugin* epipipe_plugin(void) {
  static const epi_option from = {sizeof from, "from", EPI_OPTION_STEPS, NULL, "The table", NULL, 1};
  static const epi_option of = {sizeof of, "of", EPI_OPTION_TEXT, NULL, "An expression", NULL, 1};
  static const epi_option steps = {sizeof steps, "steps", EPI_OPTION_INTEGER, "100", "How many", NULL, 0};
  static const epi_option* const options[] = {&from, &of, &steps};
  static const epi_component all[] = {
      {sizeof(epi_component), EPI_CONNECTOR, "c_connector", "", 0, NULL, NULL, "file", name_file, NULL},
      {sizeof(epi_component), EPI_TABLE_STEP, "c_step", "", 2, options, NULL, "next", successor, NULL},
      {sizeof(epi_component), EPI_BACKEND, "c_backend", "", 1, options + 2, EPI_VIEW_BOUNDED_DENSITY, "log_likelihood",
       ascend, NULL}};
  static const epi_component* const components[] = {all, all + 1, all + 2};
  static const epi_plugin plugin = {sizeof plugin, EPI_INTERFACE_VERSION, "old_c", "0.1", 3, components, NULL};
  return &plugin;
}
