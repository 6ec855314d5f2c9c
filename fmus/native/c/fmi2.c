/* FMI 2, co-simulation and model exchange. Value references count through the inputs, outputs,
   inner variables, parameters and derivatives. */
#include "fmi2Functions.h"

enum {
    FIRST_OUTPUT = INPUTS,
    FIRST_INNER = FIRST_OUTPUT + OUTPUTS,
    FIRST_PARAMETER = FIRST_INNER + INNER_VARIABLES,
    FIRST_DERIVATIVE = FIRST_PARAMETER + PARAMETERS,
    VARIABLES = FIRST_DERIVATIVE + STATES,
};

/* Where an importer's integrator has been. */
typedef struct {
    double time, states[ROOM(STATES)], rates[ROOM(STATES)], inputs[ROOM(INPUTS)];
} Point;

/* All that a saved state holds, besides what the lines point to. */
typedef struct {
    char guid[sizeof GUID];
    Model model;
    Point last;
    bool given[ROOM(INPUTS)], started, stale;
} Core;

typedef struct {
    Core core;
    /* For an importer that takes a step back. Its time is infinite if there is no such point. */
    Point before_last;
    char *name;
    fmi2CallbackFunctions callbacks;
} Instance;

typedef struct {
    size_t size;
    char bytes[];
} Saved;

#define SELF                    \
    Instance *self = component; \
    Model *m = &self->core.model
#define CHECK(call)                           \
    do {                                      \
        const char *cause = call;             \
        if (cause) return fail(self, cause);  \
    } while (0)

static fmi2Status fail(Instance *self, const char *cause) {
    if (self->callbacks.logger)
        self->callbacks.logger(self->callbacks.componentEnvironment, self->name, fmi2Error,
                               "logStatusError", "%s", cause);
    return fmi2Error;
}

/* Some hosts take infinity for an error, so the largest number stands for it. */
static double finite_parameter(double value) { return isinf(value) ? copysign(DBL_MAX, value) : value; }
static double unbounded_parameter(double value) { return fabs(value) == DBL_MAX ? value * INFINITY : value; }

/* Brings in new parameters: from the initial state, or from the present one if started. */
static const char *refresh(Core *core) {
    Model *m = &core->model;
    double dead_times[ROOM(LINES)];
    if (!core->stale) return NULL;
    core->stale = false;
    if (!core->started) return begin(m, core->given);
    memcpy(dead_times, m->dead_times, sizeof dead_times);
    prepare(m);
    EACH(i, LINES) if (dead_times[i] != m->dead_times[i]) return "A dead time cannot change now.";
    return NULL;
}

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }
const char *fmi2GetVersion(void) { return fmi2Version; }

fmi2Status fmi2SetDebugLogging(fmi2Component component, fmi2Boolean on, size_t count,
                               const fmi2String categories[]) {
    return fmi2OK;
}

fmi2Status fmi2Reset(fmi2Component component) {
    SELF;
    bool holds_inputs = m->holds_inputs;
    free_lines(m);
    memset(&self->core, 0, sizeof self->core);
    memcpy(self->core.guid, GUID, sizeof GUID);
    memcpy(m->parameters, DEFAULTS, sizeof m->parameters);
    m->holds_inputs = holds_inputs;
    self->core.stale = true;
    return fmi2OK;
}

void fmi2FreeInstance(fmi2Component component) {
    Instance *self = component;
    if (self) free_lines(&self->core.model), free(self->name), free(self);
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible,
                              fmi2Boolean logging) {
    Instance *self = calloc(1, sizeof *self);
    if (!self || !name || !(self->name = malloc(strlen(name) + 1))) return free(self), NULL;
    strcpy(self->name, name);
    if (callbacks) memcpy(&self->callbacks, callbacks, sizeof *callbacks);
    if (!guid || strcmp(guid, GUID)) {
        fail(self, "The model description does not belong to this binary.");
        return fmi2FreeInstance(self), NULL;
    }
    self->core.model.holds_inputs = type == fmi2CoSimulation;
    fmi2Reset(self);
    return self;
}

fmi2Status fmi2SetupExperiment(fmi2Component component, fmi2Boolean has_tolerance, fmi2Real tolerance,
                               fmi2Real start_time, fmi2Boolean has_stop, fmi2Real stop_time) {
    SELF;
    m->time = start_time / SECONDS;
    self->core.stale = true;
    return fmi2OK;
}

fmi2Status fmi2EnterInitializationMode(fmi2Component component) { return fmi2OK; }
fmi2Status fmi2Terminate(fmi2Component component) { return fmi2OK; }

fmi2Status fmi2ExitInitializationMode(fmi2Component component) {
    Instance *self = component;
    CHECK(refresh(&self->core));
    /* OpenModelica's importFMU sets the parameters only now, so model exchange starts with its
       first event. */
    self->core.started = self->core.model.holds_inputs;
    return fmi2OK;
}

fmi2Status fmi2GetReal(fmi2Component component, const fmi2ValueReference references[], size_t count,
                       fmi2Real values[]) {
    SELF;
    double all[ROOM(VARIABLES)];
    bool has_outputs = false, has_inner = false, has_rates = false;
    CHECK(refresh(&self->core));
    for (size_t k = 0; k < count; k++) {
        fmi2ValueReference at = references[k];
        if (at >= VARIABLES) return fail(self, "There is no such variable.");
        if (at < FIRST_OUTPUT) {
            all[at] = m->inputs[at];
        } else if (at < FIRST_INNER) {
            if (!has_outputs) CHECK(evaluate(outputs, m, m->time, m->states, all + FIRST_OUTPUT));
            has_outputs = true;
        } else if (at < FIRST_PARAMETER) {
            if (!has_inner) CHECK(evaluate(inner_variables, m, m->time, m->states, all + FIRST_INNER));
            has_inner = true;
        } else if (at < FIRST_DERIVATIVE) {
            all[at] = finite_parameter(m->parameters[at - FIRST_PARAMETER]);
        } else if (!has_rates) {
            if (m->holds_inputs || !self->core.started) CHECK(settle_switches(m));
            CHECK(evaluate(rates, m, m->time, m->states, all + FIRST_DERIVATIVE));
            EACH(i, STATES) all[FIRST_DERIVATIVE + i] /= SECONDS;
            has_rates = true;
        }
        values[k] = all[at];
    }
    return fmi2OK;
}

fmi2Status fmi2SetReal(fmi2Component component, const fmi2ValueReference references[], size_t count,
                       const fmi2Real values[]) {
    SELF;
    for (size_t k = 0; k < count; k++) {
        fmi2ValueReference at = references[k];
        if (at < FIRST_OUTPUT) {
            m->inputs[at] = values[k];
            self->core.given[at] = true;
        } else if (at >= FIRST_PARAMETER && at < FIRST_DERIVATIVE) {
            m->parameters[at - FIRST_PARAMETER] = unbounded_parameter(values[k]);
            self->core.stale = true;
        } else {
            return fail(self, "Only inputs and parameters can be set.");
        }
    }
    return fmi2OK;
}

fmi2Status fmi2DoStep(fmi2Component component, fmi2Real time, fmi2Real step, fmi2Boolean is_final) {
    SELF;
    CHECK(refresh(&self->core));
    CHECK(advance(m, (time + step) / SECONDS));
    return fmi2OK;
}

#include "model_exchange.c"
#include "saved_state.c"

/* The standard wants every function exported, even those that the description does not offer. */
#define NOT_OFFERED(name, ...)                              \
    fmi2Status name(fmi2Component component, __VA_ARGS__) { \
        return fail(component, #name " is not offered.");   \
    }
#define NONE_OF_TYPE(name, Type)                                                             \
    fmi2Status name(fmi2Component component, References references, size_t count, Type values[]) { \
        return count ? fail(component, "There is no such variable.") : fmi2OK;               \
    }
#define NO_STATUS(name, Type) \
    fmi2Status name(fmi2Component component, const fmi2StatusKind kind, Type *value) { return fmi2Discard; }

typedef const fmi2ValueReference *References;
NONE_OF_TYPE(fmi2GetInteger, fmi2Integer)
NONE_OF_TYPE(fmi2GetBoolean, fmi2Boolean)
NONE_OF_TYPE(fmi2GetString, fmi2String)
NONE_OF_TYPE(fmi2SetInteger, const fmi2Integer)
NONE_OF_TYPE(fmi2SetBoolean, const fmi2Boolean)
NONE_OF_TYPE(fmi2SetString, const fmi2String)
NO_STATUS(fmi2GetStatus, fmi2Status)
NO_STATUS(fmi2GetRealStatus, fmi2Real)
NO_STATUS(fmi2GetIntegerStatus, fmi2Integer)
NO_STATUS(fmi2GetBooleanStatus, fmi2Boolean)
NO_STATUS(fmi2GetStringStatus, fmi2String)
NOT_OFFERED(fmi2GetDirectionalDerivative, References unknowns, size_t unknown_count, References knowns,
            size_t known_count, const fmi2Real seeds[], fmi2Real values[])
NOT_OFFERED(fmi2SetRealInputDerivatives, References references, size_t count,
            const fmi2Integer orders[], const fmi2Real values[])
NOT_OFFERED(fmi2GetRealOutputDerivatives, References references, size_t count,
            const fmi2Integer orders[], fmi2Real values[])
fmi2Status fmi2CancelStep(fmi2Component component) { return fail(component, "No step is pending."); }
