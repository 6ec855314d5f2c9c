"use strict";

/** The runs at the side, and which of them are chosen for comparing. */
const runList = {
  MOST_LISTED: 1000,
  MOST_CHOSEN: 6,
  runs: null,
  chosen: new Set(),
  current: null,
  limit: 100,
  rows: new Map(),

  build() {
    this.filter = h("input", {
      type: "search",
      placeholder: "Filter runs",
      "aria-label": "Filter runs",
      oninput: () => this.paint(),
    });
    this.items = h("ul");
    this.notes = h("div", {}, skeleton(44, 44, 44));
    this.foot = h("div.foot");
    fill(
      byId("runs"),
      h("div.top", {}, this.filter),
      h("div.items", {}, this.items, this.notes),
      this.foot,
    );
  },

  async keepFresh(signal) {
    for (; ; await sleep(this.runs?.some(isUnfinished) ? 1000 : 2500, signal)) {
      await visible();
      await this.refresh();
    }
  },

  async refresh() {
    try {
      this.runs = await server.get(`${API}/runs?limit=${this.limit}`);
      byId("offline").hidden = true;
      const oldest = this.runs.length < this.limit ? 0 : this.runs.at(-1).id;
      for (const id of this.chosen)
        if (id >= oldest && !this.runs.some((run) => run.id === id)) this.chosen.delete(id);
    } catch (error) {
      byId("offline").hidden = error.status === 401;
    }
    this.paint();
  },

  get shown() {
    const words = this.filter.value.toLowerCase().split(/\s+/);
    const text = (run) => `#${run.id} ${run.name} ${run.kind} ${standing(run)[0]}`.toLowerCase();
    return (this.runs ?? []).filter((run) => words.every((word) => text(run).includes(word)));
  },

  paint() {
    if (!this.runs) return;
    const shown = this.shown;
    const rows = shown.map((run) => this.row(run));
    this.rows = new Map(shown.map((run, i) => [run.id, rows[i]]));
    // Rows that stay are not moved, so that they keep the focus.
    for (const row of [...this.items.children]) if (!rows.includes(row)) row.remove();
    rows.forEach(
      (row, i) =>
        this.items.children[i] === row ||
        this.items.insertBefore(row, this.items.children[i] ?? null),
    );

    const hasOlder = this.runs.length >= this.limit && this.limit < this.MOST_LISTED;
    paint(this.notes, [this.runs.length > 0, shown.length > 0, hasOlder], () => [
      !this.runs.length &&
        notice("No runs yet", "Each run that anybody starts on this server appears here."),
      this.runs.length > 0 &&
        !shown.length &&
        notice("No match", "Try a name, a number or a status."),
      hasOlder &&
        button("Show older runs", () => ((this.limit = this.MOST_LISTED), this.refresh()), {
          class: "quiet more",
        }),
    ]);
    const count = this.chosen.size;
    paint(this.foot, [count, this.runs.length > 1], () => [
      count > 1 &&
        button(`Compare ${count} runs`, () => this.compare(), {
          class: "primary",
          "data-role": "compare",
        }),
      count < 2 &&
        this.runs.length > 1 &&
        h("span.hint", {}, `Tick ${count ? "another run" : "two or more"} to compare.`),
      count > 0 && button("Clear", () => this.choose([]), { class: "quiet" }),
    ]);
    const load = ["running", "paused", "queued"].map((status) => [
      this.runs.filter((run) => run.status === status).length,
      status,
    ]);
    fill(
      byId("load"),
      load
        .filter(([runs]) => runs)
        .map((pair) => pair.join(" "))
        .join(", ") || "Idle",
    );
  },

  row(run) {
    const { id, name } = run;
    const row =
      this.rows.get(id) ??
      h(
        "li",
        {},
        h("input", {
          type: "checkbox",
          "aria-label": `Compare run ${id}`,
          onchange: () => this.toggle(id),
        }),
        h("a", { href: `#/runs/${id}`, title: name }),
      );
    const [box, link] = row.children;
    const [words, tone] = standing(run);
    const percent =
      isUnfinished(run) && run.status !== "queued" ? Math.floor(100 * run.progress) : null;
    box.checked = this.chosen.has(id);
    box.disabled = run.kind === "sweep" || ["queued", "invalid"].includes(run.status);
    link.ariaCurrent = id === this.current ? "page" : null;
    paint(link, [words, percent], () => [
      h("b", {}, name || "Run"),
      h(
        `span.state.${tone}`,
        {},
        words,
        percent !== null && ` ${percent} %`,
        run.kind === "sweep" && " · sweep",
      ),
      h("span.id", {}, `#${id} · `, h("time", { datetime: run.submitted }, moment(run.submitted))),
    ]);
    return row;
  },

  choose(ids) {
    this.chosen = new Set(ids);
    this.paint();
  },

  toggle(id) {
    if (!this.chosen.delete(id) && !this.rows.get(id)?.firstChild.disabled) {
      if (this.chosen.size < this.MOST_CHOSEN) this.chosen.add(id);
      else toast(`Up to ${this.MOST_CHOSEN} runs can be compared.`);
    }
    this.paint();
  },

  compare() {
    if (this.chosen.size < 2) toast("Choose two runs or more, with x or their boxes.");
    else location.hash = `#/compare/${[...this.chosen].sort((a, b) => a - b)}`;
  },

  step(by) {
    const shown = this.shown;
    const place = shown.findIndex((run) => run.id === this.current);
    const next = shown[place < 0 ? 0 : place + by];
    if (!next) return;
    this.current = next.id;
    location.hash = `#/runs/${next.id}`;
    this.rows.get(next.id).scrollIntoView({ block: "nearest" });
  },
};
