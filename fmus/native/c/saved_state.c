/* A saved state is the core, and then the living items of each line's queues. It begins with the
   GUID, which changes whenever this layout could. */

static const size_t ITEM_SIZES[] = {sizeof(Jump), sizeof(Piece)};

static Queue *queue_of(Core *core, int k) {
    Line *line = &core->model.lines[k / 2];
    return k % 2 ? &line->pieces : &line->jumps;
}

static Saved *allocate_saved(size_t size) {
    Saved *saved = malloc(sizeof *saved + size);
    if (saved) saved->size = size;
    return saved;
}

fmi2Status fmi2FreeFMUstate(fmi2Component component, fmi2FMUstate *state) {
    free(*state);
    *state = NULL;
    return fmi2OK;
}

fmi2Status fmi2GetFMUstate(fmi2Component component, fmi2FMUstate *state) {
    Instance *self = component;
    Core core;
    size_t size = sizeof core;
    memcpy(&core, &self->core, sizeof core);
    EACH(k, 2 * LINES) {
        Queue *queue = queue_of(&core, k);
        *queue = (Queue){.count = queue->count - queue->gone};
        size += queue->count * ITEM_SIZES[k % 2];
    }
    Saved *saved = allocate_saved(size);
    if (!saved) return fail(self, "There is no memory to save the state.");
    char *end = (char *)memcpy(saved->bytes, &core, sizeof core) + sizeof core;
    EACH(k, 2 * LINES) {
        const Queue *queue = queue_of(&self->core, k);
        size_t length = (queue->count - queue->gone) * ITEM_SIZES[k % 2];
        if (length) memcpy(end, (char *)queue->items + queue->gone * ITEM_SIZES[k % 2], length);
        end += length;
    }
    free(*state);
    *state = saved;
    return fmi2OK;
}

static bool is_ours(const Saved *saved, Core *core) {
    if (saved->size < sizeof *core) return false;
    size_t left = saved->size - sizeof *core;
    memcpy(core, saved->bytes, sizeof *core);
    EACH(k, 2 * LINES) {
        if (queue_of(core, k)->count > left / ITEM_SIZES[k % 2]) return false;
        left -= queue_of(core, k)->count * ITEM_SIZES[k % 2];
    }
    return !left && !memcmp(core->guid, GUID, sizeof GUID);
}

fmi2Status fmi2SetFMUstate(fmi2Component component, fmi2FMUstate state) {
    SELF;
    const Saved *saved = state;
    Core core;
    if (!saved || !is_ours(saved, &core)) return fail(self, "This state was saved by another FMU.");
    free_lines(m);
    self->core = core;
    self->before_last.time = INFINITY;
    memset(m->lines, 0, sizeof m->lines);
    const char *item = saved->bytes + sizeof core;
    EACH(k, 2 * LINES) {
        m->lines[k / 2].entered = core.model.lines[k / 2].entered;
        m->lines[k / 2].leaving = core.model.lines[k / 2].leaving;
        for (size_t n = queue_of(&core, k)->count; n--; item += ITEM_SIZES[k % 2])
            CHECK(push(queue_of(&self->core, k), item, ITEM_SIZES[k % 2]));
    }
    return fmi2OK;
}

fmi2Status fmi2SerializedFMUstateSize(fmi2Component component, fmi2FMUstate state, size_t *size) {
    *size = ((Saved *)state)->size;
    return fmi2OK;
}

fmi2Status fmi2SerializeFMUstate(fmi2Component component, fmi2FMUstate state, fmi2Byte bytes[],
                                 size_t size) {
    const Saved *saved = state;
    if (size < saved->size) return fail(component, "The array is too short for the state.");
    memcpy(bytes, saved->bytes, saved->size);
    return fmi2OK;
}

fmi2Status fmi2DeSerializeFMUstate(fmi2Component component, const fmi2Byte bytes[], size_t size,
                                   fmi2FMUstate *state) {
    Saved *saved = allocate_saved(size);
    if (!saved) return fail(component, "There is no memory to read the state.");
    memcpy(saved->bytes, bytes, size);
    *state = saved;
    return fmi2OK;
}
