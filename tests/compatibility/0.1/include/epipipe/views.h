/* What a back-end sees of a model: metadata, and functions over flat arrays of doubles.
 * Views and their functions belong to the host and live until the job ends. */
#ifndef EPIPIPE_VIEWS_H
#define EPIPIPE_VIEWS_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

enum { EPI_FORWARD, EPI_REVERSE };

/* A pure function from arrays to arrays. Threads share it; each opens a workspace of its own. */
typedef struct epi_function epi_function;
struct epi_function {
  size_t size;
  const void* self;
  size_t input_count;
  const size_t* input_sizes;
  size_t output_count;
  const size_t* output_sizes;
  void* (*open)(const epi_function*);
  void (*close)(const epi_function*, void* workspace);
  /* A NULL input keeps its value from the last call (at first, zeros); a NULL output is not copied.
   * A point at which the model cannot be evaluated gives results that are not finite. */
  void (*call)(const epi_function*, void* workspace, const double* const* inputs, double* const* outputs);
  /* The exact derivative with respect to the inputs whose bits are set, or NULL if there is none.
   * The result keeps the inputs and outputs of the original, and appends to them:
   *   forward: a tangent for each chosen input -> a tangent for each output, all [width][size];
   *   reverse: a weight for each output -> the gradient of the weighted sum for each chosen input
   *            (`width` must be 1). */
  const epi_function* (*derive)(const epi_function*, int32_t direction, uint32_t inputs, size_t width);
};

/* The unknowns of a model on their natural scale: the parameters, then the states over the window. */
typedef struct epi_unknowns {
  size_t size;
  size_t count;
  size_t parameter_count;
  const char* const* names; /* "sigma[late]", "trend[2021-02-01]" */
  const double* lower;      /* -INFINITY where there is none */
  const double* upper;
} epi_unknowns;

/* ---- Density ---- */

/* Unbounded coordinates, for samplers. */
#define EPI_VIEW_DENSITY "density/1"
/* Coordinates in a box, for optimisers: the unknowns themselves, except that simplexes and correlation
 * matrices keep their unbounded coordinates. */
#define EPI_VIEW_BOUNDED_DENSITY "bounded-density/1"

enum { EPI_LOG_LIKELIHOOD, EPI_LOG_PRIOR, EPI_LOG_JACOBIAN, EPI_DENSITY_TERMS };

typedef struct epi_density_view epi_density_view;
struct epi_density_view {
  size_t size;
  const void* self;
  const epi_unknowns* unknowns;
  size_t dimension;
  const char* const* names; /* of the coordinates */
  const double* lower;      /* of the coordinates */
  const double* upper;
  /* coordinates -> the EPI_DENSITY_TERMS terms. Their sum is the log density of the coordinates. */
  const epi_function* log_density;
  const epi_function* to_unknowns;   /* coordinates -> unknowns */
  const epi_function* from_unknowns; /* unknowns -> coordinates */
  /* coordinates -> (mean, information) of each observation, so that the Gauss-Newton curvature of the
   * likelihood is J' diag(information) J, with J the Jacobian of the means. NULL if there is none. */
  const epi_function* observations;
  /* One whole number below 2^52 -> unknowns drawn from the prior; NaN for those that have none. */
  const epi_function* draw_prior;
  /* Names the first statement, date and level at which the density of these unknowns is not finite.
   * The text lives until this thread's next call; it is empty if nothing is wrong. */
  const char* (*explain)(const epi_density_view*, const double* unknowns);
};

/* ---- Residuals ---- */

#define EPI_VIEW_RESIDUALS "residuals/1"

typedef struct epi_residuals_view {
  size_t size;
  const epi_unknowns* unknowns;
  size_t residual_count;
  const epi_function* residuals; /* unknowns -> residuals */
  /* Nonzero if the residuals are divided by known standard deviations; else their scale is estimated. */
  int32_t standardised;
} epi_residuals_view;

/* ---- Linear Gaussian ---- */

#define EPI_VIEW_LINEAR_GAUSSIAN "linear-gaussian/1"

/* The outputs of `epi_linear_gaussian_view.system`. With all e independent standard normals:
 *   x_0 = initial_mean + initial_loading e_0
 *   x_k = input_k + transition_k x_(k-1) + loading_k e_k          k = 1 .. steps
 *   y_k[j] = x_k[observed_state[j]] + observation_sd_k[j] e_kj
 * Matrices are row-major. One that does not vary is given once, else once for each step. */
enum {
  EPI_INITIAL_MEAN,    /* [state] */
  EPI_INITIAL_LOADING, /* [state][initial noise] */
  EPI_INPUT,           /* [step][state] */
  EPI_TRANSITION,      /* [state][state], or by step */
  EPI_LOADING,         /* [state][noise], or by step */
  EPI_OBSERVATION_SD,  /* [observed], or by step */
  EPI_SYSTEM_OUTPUTS
};

typedef struct epi_linear_gaussian_view {
  size_t size;
  const epi_unknowns* unknowns;
  size_t steps;        /* lead, window and horizon */
  size_t fitted_steps; /* lead and window */
  size_t state_count, noise_count, initial_noise_count, observed_count;
  const epi_function* system;   /* parameters -> the outputs above */
  const size_t* observed_state; /* [observed] */
  const double* observations;   /* [fitted step][observed], on the scale of the link; NaN if missing */
  /* Where each state stands among the unknowns, or -1: its value x_0, and its value x_1, which the other
   * fitted steps follow in order. */
  const int64_t* initial_unknown;
  const int64_t* first_unknown;
  /* The states whose exact marginals the host would like back in `epi_fit`. */
  size_t signal_count;
  const size_t* signal_state;
  const epi_function* log_prior; /* parameters -> one number; 0 if they have no priors */
} epi_linear_gaussian_view;

#ifdef __cplusplus
}
#endif
#endif
