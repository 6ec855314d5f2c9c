/* Model exchange. A switch is a state event. The history of a dead time is drawn between the
   importer's steps, and time events keep those from outrunning it or striding over a jump.

   OpenModelica's importFMU reports every point that it looks at as a completed step, also while it
   searches back and forth for an event, and lets an input jump without entering event mode. */

/* An importer that is this share of the time past a time event has missed it. */
#define OVERDUE 1e-8

static const char *take_point(const Model *m, Point *point) {
    point->time = m->time;
    memcpy(point->states, m->states, sizeof m->states);
    memcpy(point->inputs, m->inputs, sizeof m->inputs);
    return evaluate(rates, m, m->time, m->states, point->rates);
}

/* Between two points, the states follow Hermite's cubic and the inputs a straight line. */
static void between(Model *m, const void *ends, double time, double *states) {
    const Point *a = ends, *b = a + 1;
    double length = b->time - a->time, s = (time - a->time) / length, r = 1 - s;
    EACH(i, INPUTS) m->inputs[i] = a->inputs[i] + s * (b->inputs[i] - a->inputs[i]);
    EACH(i, STATES) {
        double rise = b->states[i] - a->states[i];
        double bend = r * (length * a->rates[i] - rise) + s * (rise - length * b->rates[i]);
        states[i] = a->states[i] + s * (rise + r * bend);
    }
}

/* Takes back the history beyond the present. */
static const char *go_back(Instance *self) {
    Model *m = &self->core.model;
    Point *last = &self->core.last;
    double values[ROOM(LINES)];
    if (self->before_last.time < m->time) *last = self->before_last;
    else TRY(take_point(m, last));
    forget_after(m, last->time);
    TRY(evaluate(entering, m, m->time, m->states, values));
    EACH(i, LINES) m->lines[i].entered = values[i];
    return NULL;
}

static const char *catch_up(Instance *self) {
    Core *core = &self->core;
    Model *m = &core->model;
    if (!core->started || !has_history(m)) return NULL;
    if (m->time < core->last.time) TRY(go_back(self));
    if (m->time == core->last.time) return NULL;
    Point ends[2] = {core->last};
    TRY(take_point(m, &ends[1]));
    const char *cause = remember(m, core->last.time, m->time, between, ends, 4);
    memcpy(m->inputs, ends[1].inputs, sizeof m->inputs);
    self->before_last = core->last;
    core->last = ends[1];
    return cause;
}

/* Ends the history at the present, so that what follows is drawn from the values after a jump. */
static const char *mark_jumps(Instance *self) {
    Model *m = &self->core.model;
    TRY(note_jumps(m, m->time, m->states, false));
    self->before_last.time = INFINITY;
    return take_point(m, &self->core.last);
}

fmi2Status fmi2EnterEventMode(fmi2Component component) {
    Instance *self = component;
    CHECK(catch_up(self));
    return fmi2OK;
}

fmi2Status fmi2NewDiscreteStates(fmi2Component component, fmi2EventInfo *events) {
    SELF;
    CHECK(refresh(&self->core));
    self->core.started = true;
    double slack = ROUNDING * fabs(m->time);
    arrive(m, m->time + slack);
    CHECK(settle_switches(m));
    if (LINES) CHECK(mark_jumps(self));
    double next = next_stop(m, INFINITY);
    m->latest = next < INFINITY ? next - ROUNDING * fabs(next) : next;
    *events = (fmi2EventInfo){.nextEventTimeDefined = next < INFINITY, .nextEventTime = next * SECONDS};
    return fmi2OK;
}

fmi2Status fmi2EnterContinuousTimeMode(fmi2Component component) { return fmi2OK; }

fmi2Status fmi2CompletedIntegratorStep(fmi2Component component, fmi2Boolean is_final,
                                       fmi2Boolean *wants_event, fmi2Boolean *wants_to_end) {
    SELF;
    const Point *last = &self->core.last;
    *wants_event = m->time - m->latest > OVERDUE * (fabs(m->time) + 1);
    *wants_to_end = fmi2False;
    if (has_history(m) && m->time == last->time && memcmp(m->inputs, last->inputs, sizeof m->inputs))
        CHECK(mark_jumps(self));
    CHECK(catch_up(self));
    return fmi2OK;
}

fmi2Status fmi2SetTime(fmi2Component component, fmi2Real time) {
    SELF;
    m->time = time / SECONDS;
    return fmi2OK;
}

#define REQUIRE_COUNT(expected) \
    if (count != (expected)) return fail(self, "The array has the wrong length.")

fmi2Status fmi2SetContinuousStates(fmi2Component component, const fmi2Real states[], size_t count) {
    SELF;
    REQUIRE_COUNT(STATES);
    EACH(i, STATES) m->states[i] = states[i];
    return fmi2OK;
}

fmi2Status fmi2GetContinuousStates(fmi2Component component, fmi2Real states[], size_t count) {
    SELF;
    REQUIRE_COUNT(STATES);
    CHECK(refresh(&self->core));
    EACH(i, STATES) states[i] = m->states[i];
    return fmi2OK;
}

fmi2Status fmi2GetNominalsOfContinuousStates(fmi2Component component, fmi2Real sizes[], size_t count) {
    Instance *self = component;
    REQUIRE_COUNT(STATES);
    EACH(i, STATES) sizes[i] = NOMINALS[i];
    return fmi2OK;
}

fmi2Status fmi2GetDerivatives(fmi2Component component, fmi2Real values[], size_t count) {
    SELF;
    REQUIRE_COUNT(STATES);
    CHECK(refresh(&self->core));
    const char *cause = evaluate(rates, m, m->time, m->states, values);
    /* The importer may only have tried too long a step. */
    if (cause) return fail(self, cause), fmi2Discard;
    EACH(i, STATES) values[i] /= SECONDS;
    return fmi2OK;
}

fmi2Status fmi2GetEventIndicators(fmi2Component component, fmi2Real values[], size_t count) {
    SELF;
    REQUIRE_COUNT(SWITCHES);
    CHECK(refresh(&self->core));
    CHECK(evaluate(indicators, m, m->time, m->states, values));
    return fmi2OK;
}
