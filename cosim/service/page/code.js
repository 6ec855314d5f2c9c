"use strict";

/** A plain text area over a coloured copy of its text, which also shows the mistake. */
class CodeField {
  static TOKENS =
    /(?<comment>#.*)|(?<string>"(?:[^"\\]|\\.)*"|'[^']*')|(?<table>^\s*\[[^=,#]*\](?=\s*(?:#|$)))|(?<number>(?<![\w.-])-?\d[\d_]*(?:\.\d+)?(?:e[-+]?\d+)?\b|\b(?:true|false|inf)\b)/g;

  #lines = h("div.lines", { "aria-hidden": "true" });
  #texts = [];
  #isColoured = true;

  constructor(onEdit) {
    const oninput = () => {
      this.mark(null);
      this.#colour();
      onEdit(this.area.value);
    };
    this.area = h("textarea", {
      spellcheck: "false",
      autocapitalize: "off",
      autocomplete: "off",
      oninput,
    });
    this.element = h("div.code", {}, h("div.layers", {}, this.#lines, this.area));
  }

  show(name, text) {
    this.#isColoured = /\.(toml|py)$/i.test(name);
    this.#texts = [];
    fill(this.#lines);
    Object.assign(this.area, { value: text, ariaLabel: name, ariaInvalid: null });
    this.#colour();
    this.element.scrollTop = 0;
  }

  mark(number, words) {
    this.#lines.querySelector(".wrong")?.classList.remove("wrong");
    this.#lines.querySelector(".remark")?.remove();
    const line = this.#lines.children[number - 1];
    this.area.ariaInvalid = line ? "true" : null;
    line?.classList.add("wrong");
    line?.append(h("p.remark", {}, words));
  }

  goTo(number) {
    const place = this.#texts.slice(0, number).join("\n").length;
    this.area.focus({ preventScroll: true });
    this.area.setSelectionRange(place, place);
    this.#lines.children[number - 1]?.scrollIntoView({ block: "center" });
  }

  /** Only the lines between the first and the last that changed are made again. */
  #colour() {
    const [old, texts] = [this.#texts, this.area.value.split("\n")];
    const most = Math.min(old.length, texts.length);
    let [head, tail] = [0, 0];
    while (head < most && old[head] === texts[head]) head++;
    while (head + tail < most && old.at(-1 - tail) === texts.at(-1 - tail)) tail++;
    for (let i = head; i < old.length - tail; i++) this.#lines.children[head].remove();
    const next = this.#lines.children[head] ?? null;
    for (const text of texts.slice(head, texts.length - tail)) {
      this.#lines.insertBefore(
        h("div", {}, this.#isColoured ? CodeField.#pieces(text) : text),
        next,
      );
    }
    this.#texts = texts;
  }

  static #pieces(text) {
    const pieces = [];
    let place = 0;
    for (const { 0: token, index, groups } of text.matchAll(CodeField.TOKENS)) {
      const kind = Object.keys(groups).find((name) => groups[name]);
      pieces.push(text.slice(place, index), h(`span.is-${kind}`, {}, token));
      place = index + token.length;
    }
    return [...pieces, text.slice(place)];
  }
}
