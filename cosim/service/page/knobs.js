"use strict";

/** The set points and parameters of a run that is going on. */
class Knobs {
  static LEADING = 6;
  static MOST_SHOWN = 60;
  /** Arrow keys that follow each other sooner make one change. */
  static KEY_MILLISECONDS = 300;

  element = h("div.knobs");
  #controls = new Map();

  constructor(id, onChange) {
    this.send = async (target, value) => {
      await server.post(`${API}/runs/${id}/changes`, { target, value });
      onChange();
    };
  }

  focus() {
    this.element.querySelector("input")?.focus();
  }

  /** `symbols` has the printed form of each unit. */
  show(knobs, symbols = {}) {
    this.symbols = symbols;
    paint(
      this.element,
      knobs.map((knob) => knob.name),
      () => knobs.length > 0 && this.#section(knobs),
    );
    for (const { name, value } of knobs) this.#controls.get(name)?.follow(value);
  }

  /** Takes a `rows` event, since a scenario may move its own set points. */
  follow({ signals }) {
    for (const [name, control] of this.#controls)
      if (name in signals) control.follow(signals[name].at(-1));
  }

  #section(knobs) {
    const setPoints = knobs.filter(({ name }) => /set_?point|reference/i.test(name));
    const leading = (setPoints.length ? setPoints : knobs).slice(0, Knobs.LEADING);
    const rest = knobs.filter((knob) => !leading.includes(knob));
    const filter = h("input", {
      type: "search",
      placeholder: "Filter",
      "aria-label": "Filter what can be changed",
    });
    const more = h("div.more");
    const list = () => {
      const found = rest.filter(({ name }) =>
        name.toLowerCase().includes(filter.value.toLowerCase()),
      );
      fill(
        more,
        found.slice(0, Knobs.MOST_SHOWN).map((knob) => this.#control(knob).element),
      );
    };
    this.#controls.clear();
    filter.addEventListener("input", list);
    list();
    const summary = h("summary", {}, `Other inputs and parameters (${rest.length})`);
    return section(
      "Change while it runs",
      leading.map((knob) => this.#control(knob, { slides: true }).element),
      rest.length > 0 && h("details", {}, summary, rest.length > 12 && filter, more),
    );
  }

  #control(knob, { slides = false } = {}) {
    if (this.#controls.has(knob.name)) return this.#controls.get(knob.name);
    const { name, kind } = knob;
    const field = h("input", {
      type: kind === "boolean" ? "checkbox" : "text",
      "aria-label": name,
      placeholder: "–",
      autocomplete: "off",
      enterkeyhint: "send",
    });
    const isNumber = kind === "real" || kind === "integer";
    const slider =
      slides && isNumber && h("input", { type: "range", "aria-label": `${name}, slider` });
    const complaint = h("p.complaint", { role: "alert" });
    let value = null; // As the run has it.
    let edition = 0; // Counts the user's moves, so that a late answer undoes none.
    let [isHeld, quietUntil, sending] = [false, 0, Promise.resolve()];

    function display(shown) {
      value = shown;
      Object.assign(field, {
        checked: Boolean(shown),
        value: shown === null ? "" : figure(shown, 7),
      });
      if (!slider || shown === null) return;
      if (!slider.max || shown <= Number(slider.min) || shown >= Number(slider.max))
        Object.assign(slider, Knobs.#range(knob, shown));
      slider.value = shown;
    }

    const hold = () => ((isHeld = true), ++edition);
    const commit = async (given, delay = 0) => {
      const own = hold();
      await sleep(delay);
      if (own !== edition) return;
      try {
        if (Number.isNaN(given)) throw new Error("Write a number, such as 95.5.");
        await (sending = sending.catch(() => {}).then(() => this.send(name, given)));
        fill(complaint);
        value = given;
      } catch (error) {
        fill(complaint, error.message);
      }
      if (own !== edition) return;
      // Rows from before the change are still on their way.
      [isHeld, quietUntil] = [false, Date.now() + 1500];
      display(value);
    };
    if (kind === "boolean") {
      field.addEventListener("change", () => commit(field.checked));
    } else {
      // Only Enter sends it, since leaving a half-typed value must not move the plant.
      let isTyped = false;
      field.addEventListener("input", () => ((isTyped = true), hold(), fill(complaint)));
      field.addEventListener("keydown", ({ key }) => {
        if (key !== "Enter" || !isTyped) return;
        isTyped = false;
        commit(isNumber ? Knobs.#number(field.value) : field.value);
      });
      field.addEventListener("blur", () => {
        if (!isTyped) return;
        isTyped = isHeld = false;
        display(value);
        toast("It was not set. Enter sets a value.");
      });
    }
    if (slider) {
      slider.addEventListener("input", () => (hold(), (field.value = slider.value)));
      slider.addEventListener("change", () => commit(Number(slider.value), Knobs.KEY_MILLISECONDS));
    }
    display(knob.value);
    const label = h(
      "label",
      { title: knob.description },
      h("span", {}, wrappable(name)),
      field,
      h("span.unit", {}, this.symbols[knob.unit] ?? knob.unit),
    );
    const follow = (now) => isHeld || now === value || Date.now() < quietUntil || display(now);
    this.#controls.set(name, { element: h("div.knob", {}, label, slider, complaint), follow });
    return this.#controls.get(name);
  }

  /** A decimal comma is taken, unless it could be one between thousands. */
  static #number(text) {
    const plain = text.trim().replace("−", "-");
    const number = Number(
      /^-?[1-9]\d{0,2},\d{3}$/.test(plain) ? NaN : plain.replace(",", ".") || NaN,
    );
    return Number.isFinite(number) ? number : NaN;
  }

  /** Round ends about the value. They move when the slider reaches one. */
  static #range({ kind, min, max }, value) {
    const power = 10 ** Math.floor(Math.log10(Math.abs(value) || 1));
    const reach =
      kind === "integer" ? Math.max(power, 5) : Math.abs(value) < 10 ? power : power / 2;
    const step = kind === "integer" ? 1 : power / 100;
    const middle = Math.round((2 * value) / reach) * (reach / 2);
    const ends = [
      Math.max(middle - reach, min ?? -Infinity),
      Math.min(middle + reach, max ?? Infinity),
    ];
    const [low, high] = ends.map((end) => figure(kind === "integer" ? Math.round(end) : end, 10));
    return { min: low, max: high, step: figure(step) };
  }
}
