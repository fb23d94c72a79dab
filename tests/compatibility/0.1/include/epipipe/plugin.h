/* The plugin interface of epipipe: plain C, so that any compiler and language can implement it.
 *
 * A plugin is a shared library that exports one symbol, `epipipe_plugin`. Every struct begins with its
 * own size and only ever grows at the end: read a field only if `size` covers it. Lists of structs are
 * lists of pointers for the same reason. Whoever allocates frees: what the host passes lives until `run`
 * returns, and what a plugin emits is copied before the call returns. Text is UTF-8. No exception may
 * cross this boundary. `run` is called from several threads at once, with a different job in each. */
#ifndef EPIPIPE_PLUGIN_H
#define EPIPIPE_PLUGIN_H

#include "views.h"

#ifdef __cplusplus
extern "C" {
#endif

#define EPI_INTERFACE_VERSION 1

/* ---- Values and options ---- */

enum { EPI_NONE, EPI_BOOLEAN, EPI_NUMBER, EPI_TEXT, EPI_DATE, EPI_LIST, EPI_MAP };

typedef struct epi_value {
  size_t size;
  int32_t kind;
  double number; /* a boolean is 0 or 1; a date counts days from 1970-01-01 */
  const char* text;
  size_t count; /* of a list or map */
  const struct epi_value* const* items;
  const char* const* keys; /* of a map, in the order written */
} epi_value;

enum {
  EPI_OPTION_BOOLEAN,
  EPI_OPTION_INTEGER,
  EPI_OPTION_NUMBER,
  EPI_OPTION_TEXT,
  EPI_OPTION_DATE,
  EPI_OPTION_DURATION, /* "14 days" or "2 weeks"; arrives as a number of days */
  EPI_OPTION_TEXTS,    /* one text or several; arrives as a list */
  EPI_OPTION_MAP,
  EPI_OPTION_ANY,
  EPI_OPTION_STEPS /* names of earlier steps, whose tables become inputs; arrives as a list */
};

typedef struct epi_option {
  size_t size;
  const char* name;
  int32_t type;
  const char* fallback; /* the default in TOML notation, or NULL for none */
  const char* help;
  const char* choices; /* for text: the allowed values with `|` between them, or NULL */
  int32_t required;
} epi_option;

/* ---- Tables ---- */

/* Every cell is a double: a number, a date, or for text an index into `labels`. NaN is an empty cell. */
typedef struct epi_column {
  size_t size;
  const char* name;
  int32_t kind; /* EPI_NUMBER, EPI_TEXT or EPI_DATE */
  const double* values;
  size_t label_count;
  const char* const* labels;
} epi_column;

typedef struct epi_table {
  size_t size;
  size_t row_count;
  size_t column_count;
  const epi_column* const* columns;
} epi_table;

/* One table of an earlier step. */
typedef struct epi_input {
  size_t size;
  const char* option; /* the option that named the step */
  const char* step;
  const char* name; /* "table", "fit", "summary", "forecast", ... */
  const epi_table* table;
} epi_input;

/* ---- Messages ---- */

enum { EPI_NOTE, EPI_WARNING, EPI_ERROR };

typedef struct epi_message {
  size_t size;
  int32_t level;
  const char* code;     /* stable, such as "missing-column" */
  const char* headline; /* what is wrong */
  const char* help;     /* what to do about it, or NULL */
  const char* option;   /* the option at fault ("columns.date"), which the host locates; or NULL */
  const char* file;     /* else the place at fault, or NULL */
  uint32_t line, column, length;
} epi_message;

/* ---- Fits ---- */

/* Unknowns are on their natural scale and in the order of `epi_unknowns`. Any pointer may be NULL. */
typedef struct epi_fit {
  size_t size;
  int32_t converged;
  const epi_table* statistics; /* one row, with columns of fit.csv such as `objective` */
  const double* estimate;      /* an optimum: all the unknowns */
  const double* covariance;    /* of the parameters; NaN for one on a bound or not identified */
  size_t chains;
  size_t draws_per_chain;
  const double* draws;      /* [chain][draw][unknown] */
  int32_t markov;           /* the draws come from Markov chains, so ESS and R-hat apply */
  const epi_table* sampler; /* a row a draw: lp__, divergent__, ... */
  /* Exact normal marginals of the signals of the linear Gaussian view, [step][signal]. */
  const double* signal_mean;
  const double* signal_sd;
} epi_fit;

/* The likelihood of the parameters with the states integrated out. It lets any optimiser or sampler
 * work through the back-end that provides it. Each thread opens a workspace of its own. */
typedef struct epi_marginal {
  size_t size;
  void* self;
  void* (*open)(void* self);
  void (*close)(void* self, void* workspace);
  /* Not finite where the point must be rejected. `gradient` may be NULL. */
  double (*log_likelihood)(void* self, void* workspace, const double* parameters, double* gradient);
  /* Draws the states given the parameters that `unknowns` begins with, and writes them after those. */
  void (*draw_states)(void* self, void* workspace, double* unknowns, uint64_t draw);
  void (*release)(void* self);
} epi_marginal;

/* ---- Jobs ---- */

typedef struct epi_job epi_job;
struct epi_job {
  size_t size;
  void* host;
  const char* step;
  const epi_value* options; /* a map: validated, with the defaults filled in */
  uint64_t seed;            /* differs by run seed and job; the only source of randomness */

  const char* file; /* connectors: the file to read */

  size_t input_count; /* table steps and reports */
  const epi_input* const* inputs;

  /* Back-ends: `start_count` (at least one) full vectors of unknowns, the preferred one first. */
  size_t start_count;
  const double* starts;
  int32_t starts_are_draws; /* they are draws of an earlier fit, so their spread means something */

  void (*say)(const epi_job*, const epi_message*);
  void (*emit_table)(const epi_job*, const char* name, const epi_table*);
  void (*emit_file)(const epi_job*, const char* name, const char* bytes, size_t count);
  void (*emit_fit)(const epi_job*, const epi_fit*);
  /* Poll this in long loops, and return EPI_FAILED once it is nonzero. */
  int32_t (*cancelled)(const epi_job*);
  /* Calls task(context, 0 .. count-1) on the threads that the run can spare, and waits for all. */
  void (*parallel)(const epi_job*, size_t count, void (*task)(void* context, size_t index), void* context);
  /* The view of that name (views.h), or NULL and the reason why this model has none. */
  const void* (*view)(const epi_job*, const char* name, const char** reason);
  /* Evaluates an expression of the model language on each row. On failure it says why, blaming
   * `option`, and returns NULL. */
  const epi_column* (*evaluate)(const epi_job*, const char* expression, const epi_table*, const char* option);
};

enum {
  EPI_OK,
  EPI_FAILED,   /* the work went wrong */
  EPI_BAD_INPUT /* the user must change something */
};

/* ---- Components ---- */

enum {
  EPI_CONNECTOR,  /* reads `file` and emits "table" */
  EPI_TABLE_STEP, /* turns inputs into tables */
  EPI_BACKEND,    /* fits a model and emits one fit */
  EPI_REPORTER    /* gets the tables of the whole run and emits files */
};

typedef struct epi_component {
  size_t size;
  int32_t kind;
  const char* name; /* what a step gives as `use` */
  const char* help;
  size_t option_count;
  const epi_option* const* options;
  const char* view; /* back-ends: the view that it needs */
  const void* self;
  /* Returns a status; say an error before returning anything but EPI_OK. */
  int32_t (*run)(const void* self, const epi_job*);
  /* NULL unless the back-end can integrate states out. The job outlives the result. */
  int32_t (*marginalise)(const void* self, const epi_job*, epi_marginal* result);
} epi_component;

typedef struct epi_plugin {
  size_t size;
  uint32_t interface_version;
  const char* name;
  const char* version;
  size_t component_count;
  const epi_component* const* components;
  /* An optional interface by its name and revision, or NULL. The function itself may be NULL. */
  const void* (*extension)(const char* name);
} epi_plugin;

/* The one symbol that a plugin exports. */
__attribute__((visibility("default"))) const epi_plugin* epipipe_plugin(void);

#ifdef __cplusplus
}
#endif
#endif
