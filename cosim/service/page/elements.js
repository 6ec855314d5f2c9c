"use strict";
// Building blocks. Whatever goes through `h` is text, and never markup.

function h(tag, attributes = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = document.createElement(name);
  element.classList.add(...classes.filter(Boolean));
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) element.addEventListener(key.slice(2), value);
    else if (value !== false && value != null)
      element.setAttribute(key, value === true ? "" : value);
  }
  return fill(element, ...children);
}

function fill(element, ...children) {
  element.replaceChildren(...children.flat(3).filter((child) => child || child === 0));
  return element;
}

/** Fills it only if `state` has changed, so that focus, selection and scrolling stay. */
function paint(element, state, children) {
  const key = JSON.stringify(state);
  if (element.painted === key) return;
  element.painted = key;
  const focused = element.contains(document.activeElement) && document.activeElement.dataset.role;
  fill(element, children());
  if (focused) (element.querySelector(`[data-role="${focused}"]`) ?? byId("view")).focus();
}

/** For the report's own templates, which the server has filled and escaped. */
function paintMarkup(element, markup) {
  if (element.markup !== markup) element.innerHTML = element.markup = markup;
}

const byId = (id) => document.getElementById(id);
const grouped = (count) => count.toLocaleString("en");
const counted = (count, noun) => `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;
const figure = (value, digits = 6) =>
  typeof value === "number" ? String(Number(value.toPrecision(digits))) : String(value ?? "–");

/** A long name, which may wrap after its dots and underscores. */
const wrappable = (name) => name.split(/(?<=[._])/).flatMap((part) => [part, h("wbr")]);

function duration(seconds) {
  if (seconds < 90) return `${figure(seconds, 2)} s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800
    ? `${figure(seconds / 3600, 2)} h`
    : `${Math.round(seconds / 86400)} days`;
}

function byteSize(bytes) {
  const power = Math.min(Math.floor(Math.log2(bytes || 1) / 10), 3);
  return `${figure(bytes / 1024 ** power, 3)} ${["B", "KiB", "MiB", "GiB"][power]}`;
}

function moment(stamp) {
  const date = new Date(stamp);
  const isToday = date.toDateString() === new Date().toDateString();
  const day = isToday ? {} : { month: "short", day: "numeric" };
  return date.toLocaleString("en-GB", { ...day, hour: "2-digit", minute: "2-digit" });
}

const isUnfinished = (run) => ["queued", "running", "paused", "cancelling"].includes(run.status);

/** The words for a run's state, and the class that colours them. */
function standing(run) {
  if (run.passed === false)
    return [run.kind === "sweep" ? "Cases failed" : "Check failed", "failed"];
  if (run.status === "running" && run.progress === 1) return ["Writing results", "running"];
  return [run.status[0].toUpperCase() + run.status.slice(1), run.status];
}

function badge(run) {
  const [words, tone] = standing(run);
  return h(`span.badge.${tone}`, {}, words);
}

function button(label, onclick, attributes = {}) {
  // The second half of a double click would undo or repeat the first.
  const once = (event) => event.detail > 1 || onclick(event);
  return h("button", { type: "button", onclick: once, ...attributes }, label);
}

function section(title, ...children) {
  return h("section", {}, h("h2", {}, title), ...children);
}

function table(headings, rows) {
  const head = h(
    "thead",
    {},
    h(
      "tr",
      {},
      headings.map((c) => (c.tagName ? c : h("th", {}, c))),
    ),
  );
  const line = (cells) =>
    h(
      "tr",
      {},
      cells.map((c) => (c?.tagName === "TD" ? c : h("td", {}, c))),
    );
  return h("div.scroll", {}, h("table", {}, head, h("tbody", {}, rows.map(line))));
}

function notice(title, words, ...actions) {
  return h("div.empty", {}, h("b", {}, title), h("p", {}, words), h("p.buttons", {}, actions));
}

function skeleton(...heights) {
  const bars = heights.map((height) => h("div", { style: `height: ${height}px` }));
  return h("div.skeleton", { role: "status", "aria-label": "Loading" }, bars);
}

function problemBanner(title, { message, trace }, tone = "failed", ...actions) {
  const said = [h("b", {}, title), h("p.message", {}, message), trace && h("pre", {}, trace)];
  return h(
    `div.banner.${tone}`,
    { role: "alert" },
    said,
    actions.some(Boolean) && h("p.buttons", {}, actions),
  );
}

function warningsBanner(warnings) {
  const items = warnings.map((warning) => h("li", {}, warning));
  return items.length > 0 && h("div.banner", {}, h("b", {}, "Warnings"), h("ul", {}, items));
}

function toast(words, tone = "") {
  const shown = h(`p.${tone}`, {}, words);
  fill(byId("toast"), shown);
  setTimeout(() => shown.remove(), tone ? 9000 : 3500);
}

/** An event handler that tells of its failure. */
function told(action) {
  return async (...given) => {
    try {
      return await action(...given);
    } catch (error) {
      if (error.name !== "AbortError") toast(error.message, "failed");
    }
  };
}

function confirmed(question, words, verb) {
  return new Promise((resolve) => {
    const answer = (label, value, attributes) =>
      button(label, () => dialog.close(value), attributes);
    const answers = [
      answer("Keep it", "", { autofocus: true }),
      answer(verb, "yes", { class: "danger" }),
    ];
    const onclose = () => (dialog.remove(), resolve(dialog.returnValue === "yes"));
    const said = [h("h2", {}, question), h("p", {}, words), h("p.buttons", {}, answers)];
    const dialog = h("dialog", { onclose, "aria-label": question }, said);
    document.body.append(dialog);
    dialog.showModal();
  });
}

/** Ends early, with an AbortError, once `signal` does. */
function sleep(milliseconds, signal) {
  return new Promise((resolve, reject) =>
    setTimeout(() => (signal?.aborted ? reject(signal.reason) : resolve()), milliseconds),
  );
}

/**
 * Returns a function that asks for `draw` soon. The longer a drawing takes, the rarer it is,
 * since the browser may share its cores with the run.
 */
function paced(draw, signal) {
  const [SHORTEST, LONGEST, REST_PER_WORK] = [200, 1000, 15];
  let rest = SHORTEST;
  let timer = null;
  function measure(began) {
    rest = Math.min(LONGEST, Math.max(SHORTEST, REST_PER_WORK * (performance.now() - began)));
  }
  function timed() {
    timer = null;
    if (signal.aborted) return;
    const began = performance.now();
    draw();
    // Layout and painting count too, and they follow the frame's callbacks.
    requestAnimationFrame(() => setTimeout(measure, 0, began));
  }
  return () => (timer ??= setTimeout(timed, rest));
}
