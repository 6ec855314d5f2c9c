/* Dead times. A held signal is a queue of its changes, and any other a history in quartic pieces. */

#define TRY(call)                 \
    do {                          \
        const char *cause = call; \
        if (cause) return cause;  \
    } while (0)
#define EACH(i, count) for (int i = 0; i < (count); i++)
#define ITEMS(Type, queue) ((Type *)(queue).items)

/* Gives the states at a time within a step, and may move the inputs there. */
typedef void Path(Model *m, const void *step, double time, double *states);

static const char *push(Queue *queue, const void *item, size_t size) {
    if (queue->count == queue->room && 2 * queue->gone > queue->count) {
        queue->count -= queue->gone;
        memmove(queue->items, (char *)queue->items + queue->gone * size, queue->count * size);
        queue->gone = 0;
    } else if (queue->count == queue->room) {
        void *larger = realloc(queue->items, (2 * queue->room + 16) * size);
        if (!larger) return "There is no memory for the history of a dead time.";
        queue->items = larger;
        queue->room = 2 * queue->room + 16;
    }
    memcpy((char *)queue->items + queue->count++ * size, item, size);
    return NULL;
}

static bool is_queue(const Model *m, int i) { return IS_HELD[i] && m->holds_inputs; }

static bool differs(double from, double to) { return fabs(to - from) > TOLERANCE * (1 + fabs(from)); }

static double newton(const double *d, double s) {
    return d[0] + s * (d[1] + (s - 1) / 2 * (d[2] + (s - 2) / 3 * (d[3] + (s - 3) / 4 * d[4])));
}

static double read_line(const Model *m, int i, double time) {
    const Line *line = &m->lines[i];
    const Piece *pieces = ITEMS(Piece, line->pieces);
    double inside = fmax(fmin(time, m->latest), m->earliest) - m->dead_times[i];
    size_t low = line->pieces.gone, high = line->pieces.count;
    if (low == high || inside < pieces[low].start) return line->leaving;
    while (high - low > 1) {
        size_t middle = (low + high) / 2;
        *(pieces[middle].start <= inside ? &low : &high) = middle;
    }
    const Piece *piece = &pieces[low];
    return newton(piece->differences, (time - m->dead_times[i] - piece->start) / piece->spacing);
}

static inline const char *evaluate(Equations *equations, const Model *m, double time,
                                   const double *states, double *result) {
    double delayed[ROOM(LINES)] = {0};
    EACH(i, LINES) delayed[i] = is_queue(m, i) ? m->lines[i].leaving : read_line(m, i, time);
    return equations(m, time, states, delayed, result);
}

/* Notes where what goes in has just jumped, on the queues or on the other lines. */
static const char *note_jumps(Model *m, double time, const double *states, bool queues) {
    double values[ROOM(LINES)];
    TRY(evaluate(entering, m, time, states, values));
    EACH(i, LINES) {
        Line *line = &m->lines[i];
        if (is_queue(m, i) != queues || !m->dead_times[i]) continue;
        if (queues ? values[i] != line->entered : differs(line->entered, values[i]))
            TRY(push(&line->jumps, &(Jump){time + m->dead_times[i], values[i]}, sizeof(Jump)));
        line->entered = values[i];
    }
    return NULL;
}

static const char *remember(Model *m, double from, double to, Path *path, const void *step,
                            int halvings) {
    static const double PLACES[] = {0, 1, 2, 3, 4, 0.4};
    double spacing = (to - from) / 4, samples[6][ROOM(LINES)], states[ROOM(STATES)];
    Piece pieces[ROOM(LINES)];
    bool is_rough = false;
    if (spacing <= 0) return NULL;
    EACH(k, 6) {
        path(m, step, from + PLACES[k] * spacing, states);
        TRY(evaluate(entering, m, from + PLACES[k] * spacing, states, samples[k]));
    }
    EACH(i, LINES) {
        double *d = pieces[i].differences;
        pieces[i].start = from, pieces[i].spacing = spacing;
        EACH(k, 5) d[k] = samples[k][i];
        EACH(order, 4) for (int k = 4; k > order; k--) d[k] -= d[k - 1];
        is_rough |= differs(samples[5][i], newton(d, PLACES[5]));
    }
    if (is_rough && halvings) {
        TRY(remember(m, from, (from + to) / 2, path, step, halvings - 1));
        return remember(m, (from + to) / 2, to, path, step, halvings - 1);
    }
    EACH(i, LINES) {
        if (is_queue(m, i) || !m->dead_times[i]) continue;
        TRY(push(&m->lines[i].pieces, &pieces[i], sizeof(Piece)));
        m->lines[i].entered = samples[4][i];
    }
    return NULL;
}

/* Moves on to this time: the jumps up to it have happened. */
static void arrive(Model *m, double time) {
    m->earliest = time, m->latest = INFINITY;
    EACH(i, LINES) {
        Queue *jumps = &m->lines[i].jumps, *pieces = &m->lines[i].pieces;
        for (; jumps->gone < jumps->count && ITEMS(Jump, *jumps)[jumps->gone].time <= time; jumps->gone++)
            if (is_queue(m, i)) m->lines[i].leaving = ITEMS(Jump, *jumps)[jumps->gone].value;
        while (pieces->gone + 2 < pieces->count &&
               ITEMS(Piece, *pieces)[pieces->gone + 2].start <= time - m->dead_times[i])
            pieces->gone++;
    }
}

/* Forgets what went in after this time. */
static void forget_after(Model *m, double time) {
    EACH(i, LINES) {
        Queue *jumps = &m->lines[i].jumps, *pieces = &m->lines[i].pieces;
        double arrival = time + m->dead_times[i];
        while (jumps->count > jumps->gone && ITEMS(Jump, *jumps)[jumps->count - 1].time > arrival)
            jumps->count--;
        while (pieces->count > pieces->gone && ITEMS(Piece, *pieces)[pieces->count - 1].start >= time)
            pieces->count--;
    }
}

/* The furthest that one step may go: to no time whose past is not yet known or smooth. */
static double next_stop(const Model *m, double limit) {
    EACH(i, LINES) {
        const Queue *jumps = &m->lines[i].jumps;
        if (jumps->gone < jumps->count) limit = fmin(limit, ITEMS(Jump, *jumps)[jumps->gone].time);
        if (!is_queue(m, i) && m->dead_times[i]) limit = fmin(limit, m->time + m->dead_times[i]);
    }
    return limit;
}

static bool has_history(const Model *m) {
    EACH(i, LINES) if (!is_queue(m, i) && m->dead_times[i]) return true;
    return false;
}

static void free_lines(Model *m) {
    EACH(i, LINES) free(m->lines[i].jumps.items), free(m->lines[i].pieces.items);
    memset(m->lines, 0, sizeof m->lines);
}
