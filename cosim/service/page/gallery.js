"use strict";

/** A run's or a comparison's plots. They grow with new rows, and fetch more detail when zoomed. */
class Gallery {
  static MOST_POINTS = 12000;

  main = h("div.plots");
  others = h("div.plots.paired");
  panels = [];
  window = null;
  #plots = null;
  #pending = [];
  #appendSoon;
  #isThinned = false;

  /** `reload` fetches the figures for `query`, and shows them. */
  constructor(reload, signal) {
    this.reload = told(reload);
    this.#appendSoon = paced(() => this.#append(), signal);
    signal.addEventListener("abort", () => this.#plots?.close());
  }

  get query() {
    return this.window
      ? [
          ["start", this.window[0]],
          ["stop", this.window[1]],
        ]
      : [];
  }

  get signals() {
    const names = this.panels.flatMap((panel) => (panel.kind === "string" ? [] : panel.traces));
    return [...new Set(names.filter((name) => typeof name === "string"))];
  }

  show({ panels, plots, is_thinned }) {
    this.#pending = [];
    this.#isThinned = is_thinned;
    if (this.#plots && JSON.stringify(panels) === JSON.stringify(this.panels)) {
      this.#plots.replace(plots);
      return;
    }
    const figures = panels.map(({ title, description, kind, traces }) => {
      const label = `Plot of ${traces.join(", ")}`;
      const plot = h(`div.plot.${kind}.${traces.length > 4 ? "crowded" : ""}`, {
        role: "img",
        "aria-label": label,
      });
      return h("figure", {}, h("figcaption", {}, h("b", {}, title), description), plot);
    });
    this.#plots?.close();
    this.panels = panels;
    fill(
      this.main,
      figures.filter((_, i) => panels[i].is_main),
    );
    fill(
      this.others,
      figures.filter((_, i) => !panels[i].is_main),
    );
    this.main.classList.toggle("paired", this.main.children.length > 3);
    this.#plots = linkedPlots(
      figures.map((f) => f.lastChild),
      plots,
      (span) => this.#zoomed(span),
    );
  }

  /** Takes a `rows` event of the stream. */
  grow(rows) {
    if (this.window || !this.#plots) return;
    this.#pending.push(rows);
    this.#appendSoon();
  }

  #zoomed(span) {
    if (!this.#isThinned && !this.window) return;
    this.window = span;
    this.reload();
  }

  #append() {
    const pending = this.#pending.splice(0);
    const times = pending.flatMap((rows) => rows.time);
    if (!times.length) return;
    this.#plots.revise((traces, i) => {
      if (this.panels[i].kind === "string") return;
      this.panels[i].traces.forEach((source, k) => {
        const values = (rows) => rows.signals[source] ?? rows.time.map(() => source);
        const more = pending.flatMap(values).map((value) => Number(value ?? NaN));
        const trace = traces[k];
        Object.assign(trace, {
          x: joined(trace.x, times),
          y: joined(trace.y, more),
          mode: "lines",
        });
      });
    });

    function joined(old, more) {
      const kept = old.length > Gallery.MOST_POINTS ? old.filter((_, i) => i % 2 === 0) : old;
      const all = new Float64Array(kept.length + more.length);
      all.set(kept);
      all.set(more, kept.length);
      return all;
    }
  }
}
