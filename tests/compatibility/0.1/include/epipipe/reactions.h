/* The view of a model with `dynamics linear_noise`: its flows as reactions, and what is observed of them. */
#ifndef EPIPIPE_REACTIONS_H
#define EPIPIPE_REACTIONS_H

#include "views.h"

#ifdef __cplusplus
extern "C" {
#endif

#define EPI_VIEW_REACTIONS "reactions/1"

/* As the `draw` of `epi_marginal.draw_states` on this view, it asks for the mean of the states in place of a draw. */
#define EPI_MEAN_OF_STATES UINT64_MAX

/* The outputs of `epi_reactions_view.schedule`. Switch times cut each step into the same number of pieces, most
 * of which are usually empty. Within a piece, time is s from 0 to 1, and rates are per unit of s. */
enum {
  EPI_START,           /* [state], known exactly */
  EPI_PIECE_LENGTH,    /* [piece][step], as a share of the step; the locals hold it too */
  EPI_PIECE_IS_NEEDED, /* [piece][step]; if 0 it is empty, and no small change of a parameter opens it */
  EPI_LOCALS,          /* [piece][local][step]: all that the rates read beside the states and s */
  EPI_OBSERVED_WEIGHT, /* [entry][fitted step] */
  EPI_OBSERVED_OFFSET, /* [observed][fitted step] */
  EPI_OBSERVED_SD,     /* [observed][fitted step]; 0 for an exact observation */
  EPI_SCHEDULE_OUTPUTS
};

/* A reaction moves one head from its source to its target, and adds one to its counter. -1 stands for none. */
typedef struct epi_reaction {
  int64_t source, target, counter;
} epi_reaction;

/* An observation is its offset, plus weight times state over its entries, plus normal noise. */
typedef struct epi_observed_entry {
  size_t observed, state;
} epi_observed_entry;

typedef struct epi_reactions_view epi_reactions_view;
struct epi_reactions_view {
  size_t size;
  const void* self;
  /* The parameters, and then [state][step] the deviation of each state from its mean path at the end of each step,
   * over the horizon too. Results are made from the mean path plus these. */
  const epi_unknowns* unknowns;
  size_t steps;        /* lead, window and horizon */
  size_t fitted_steps; /* lead and window */
  size_t piece_count, local_count;
  size_t state_count;
  size_t counter_count; /* the last states, which count flows and start each step at exactly 0 */
  size_t solver_steps;  /* the model asks for this many equal steps of RK4 in a whole step */
  size_t reaction_count;
  const epi_reaction* reactions;

  const epi_function* schedule; /* parameters -> the outputs above */
  /* (states, locals, s, Z) -> (f, variances, J Z), or NULL if there is no memory. f is the slope of the states and
   * J its Jacobian; Z and J Z are [state][width]. A reaction's variance is its flow times its noise factor. */
  const epi_function* (*slopes)(const epi_reactions_view*, size_t width);

  size_t observed_count, entry_count;
  const epi_observed_entry* entries;
  const double* observations;        /* [observed][fitted step]; NaN if missing */
  const char* const* observed_names; /* [observed][fitted step], as "cases[young,2020-03-13]" */
  const epi_function* log_prior;     /* parameters -> one number */
};

#ifdef __cplusplus
}
#endif
#endif
