/* Interfaces between the host and the plugins that ship with it. They carry no promise and may change in
 * any release; a plugin that asks for a revision which the host lacks gets NULL. */
#ifndef EPIPIPE_DRAFT_H
#define EPIPIPE_DRAFT_H

#include <epipipe/views.h>

#ifdef __cplusplus
extern "C" {
#endif

/* ---- A density whose hierarchical coordinates the sampler centres ---- */

#define EPI_VIEW_GUIDED_DENSITY "guided-density/draft1"

/* A guided coordinate z belongs to a normal value, location + s z, whose location or scale s reads other
 * unknowns. In this view it is not centred at all: under the prior it is a standard normal. */
typedef struct epi_guided_view {
  size_t size;
  const epi_density_view* density;
  const uint8_t* guided;      /* [coordinate] */
  const epi_function* scales; /* coordinates -> s [coordinate], and 0 for one that is not guided */
} epi_guided_view;

/* ---- Normal states that drive a flow ---- */

#define EPI_VIEW_WALKS "walk/draft1"

/* In the density view, the coordinate of such a state is the log of the flow that it multiplies. */
typedef struct epi_walk_view {
  size_t size;
  const epi_density_view* density;
  const uint8_t* walks; /* [coordinate] */
  /* coordinates -> (the state less its prior mean, its prior sd), each [coordinate]; 0 and 1 off the walks */
  const epi_function* steps;
} epi_walk_view;

/* ---- Machine code for the sequential parts of a model ---- */

#define EPI_EXTENSION_CODE_GENERATOR "code-generator/draft1"

/* Each instruction defines the value with its own index. A, B and C are the values a, b and c, which come
 * earlier; t is the step. Arithmetic is IEEE as written: nothing is fused or reordered. */
enum {
  EPI_CODE_ADD,              /* A + B */
  EPI_CODE_SUBTRACT,         /* A - B */
  EPI_CODE_MULTIPLY,         /* A * B */
  EPI_CODE_DIVIDE,           /* A / B */
  EPI_CODE_NEGATE,           /* -A */
  EPI_CODE_ABS,              /* |A| */
  EPI_CODE_SQRT,             /* sqrt(A) */
  EPI_CODE_GUARDED_MULTIPLY, /* A == 0 ? 0 : A * B */
  EPI_CODE_GUARDED_DIVIDE,   /* A == 0 ? 0 : A / B */
  EPI_CODE_LESS,             /* A < B ? 1 : A >= B ? 0 : A + B */
  EPI_CODE_LESS_EQUAL,       /* A <= B ? 1 : A > B ? 0 : A + B */
  EPI_CODE_EQUAL,            /* A == B ? 1 : A < B || A > B ? 0 : A + B */
  EPI_CODE_MIN,              /* A <= B ? A : A > B ? B : A + B */
  EPI_CODE_MAX,              /* A >= B ? A : A < B ? B : A + B */
  EPI_CODE_KNOWN,            /* A == A ? 1 : 0 */
  EPI_CODE_SELECT,           /* A != A ? A : A != 0 ? B : C */
  EPI_CODE_CALL,             /* function(A, B, C), which is pure */
  EPI_CODE_HOST,             /* host(context, a, t, C), which may read and write any slot; C is 0 if c < 0 */
  EPI_CODE_LOAD,             /* slots[a][b] */
  EPI_CODE_LOAD_STEP,        /* slots[a][b + t] */
  EPI_CODE_STORE,            /* slots[a][b] = C */
  EPI_CODE_STORE_STEP,       /* slots[a][b + t] = C */
  EPI_CODE_ACCUMULATE,       /* slots[a][b] += C */
  EPI_CODE_ACCUMULATE_STEP   /* slots[a][b + t] += C */
};

typedef struct epi_instruction {
  int32_t op, a, b, c;
  double (*function)(double, double, double);
} epi_instruction;

/* The first `prologue` instructions run once, and the others for each t in [begin, end). Different slots never
 * overlap, and the table of slots does not change during a call. */
typedef struct epi_code {
  size_t count, prologue;
  const epi_instruction* instructions;
  int32_t backward; /* t falls from end - 1 */
} epi_code;

typedef double (*epi_host_call)(void* context, int64_t index, int64_t t, double value);
typedef void (*epi_machine_code)(double* const* slots, int64_t begin, int64_t end, epi_host_call host, void* context);

typedef struct epi_code_generator {
  size_t size;
  /* NULL to decline. Any thread may call it; the result lives as long as the process. */
  epi_machine_code (*generate)(const epi_code*);
} epi_code_generator;

#ifdef __cplusplus
}
#endif
#endif
