/* What a plant's traced equations and the solver know of each other. The sizes come before it. */
#include <float.h>
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

/* C has no empty arrays. */
#define ROOM(count) ((count) + 1)

/* A growing array whose first `gone` items have expired. */
typedef struct {
    void *items;
    size_t gone, count, room;
} Queue;

typedef struct {
    double time, value;
} Jump;

/* A stretch of history: five evenly spaced samples, as forward differences. */
typedef struct {
    double start, spacing, differences[5];
} Piece;

/* One element of a delayed signal. */
typedef struct {
    double entered, leaving;
    Queue jumps, pieces;
} Line;

/* Time is in the plant's own unit. */
typedef struct {
    double time, step;
    double states[ROOM(STATES)], inputs[ROOM(INPUTS)], parameters[ROOM(PARAMETERS)];
    double constants[ROOM(CONSTANTS)], dead_times[ROOM(LINES)], switches[ROOM(SWITCHES)];
    /* Just inside the solver's step, so that each end of it sees its own side of a jump. */
    double earliest, latest;
    /* Under model exchange an input may move at any time, so no line is a queue of changes. */
    bool holds_inputs;
    Line lines[ROOM(LINES)];
} Model;

/* Each returns NULL, or the cause for which the plant cannot go on. */
#define EQUATION_ARGUMENTS \
    const Model *m, double t, const double *x, const double *delayed, double *restrict result
typedef const char *Equations(EQUATION_ARGUMENTS);

static Equations rates, outputs, inner_variables;
static Equations indicators; /* Positive where a switch is to hold. */
static Equations entering;   /* What goes into the dead times. */
static Equations start;      /* States, inputs and delayed signals at rest, one after another. */
/* Works out the constants and dead times from the parameters. */
static void prepare(Model *m);
