"use strict";

const PACES = [1, 2, 5, 10, 20, 60, 300, 1000, 3600];
const PACE = "master.real_time";
const CHECK_MILLISECONDS = 600;

async function editorView(view, signal) {
  const draft = Draft.current;
  if (!draft) return location.replace("#/");
  const title = h("input.title", {
    "aria-label": "The run's name",
    title: "The run's name. Type to change it.",
    value: draft.overrides.name,
    onchange: () => override("name", title.value.trim()),
  });
  const [options, tabs, sheet, verdict, settings, wiring] = [
    "div.options",
    "div.tabs",
    "div.sheet",
    "div",
    "div",
    "div",
  ].map((tag) => h(tag));
  const field = new CodeField((text) => (draft.edit(open, text), changed()));
  let open = null;
  let found = null; // By the last check that had no problem.
  let problem = null;
  let checking = new AbortController();
  let isSubmitting = false;

  function openFile(name) {
    const file = draft.files[(open = name)];
    if (file.text === undefined) {
      fill(
        sheet,
        notice(name, `${byteSize(file.size)}. It is sent as it is, and cannot be edited here.`),
      );
    } else {
      fill(sheet, field.element);
      field.show(name, file.text);
    }
    paintFiles();
  }

  function paintFiles() {
    const tab = (name, i) =>
      button(name, () => openFile(name), {
        class: `tab${name === problem?.file ? " wrong" : ""}`,
        "aria-pressed": String(name === open),
        "data-role": `tab-${i}`,
      });
    const names = [
      draft.source,
      ...Object.keys(draft.files).filter((name) => name !== draft.source),
    ];
    const isSpare = open !== draft.source;
    const mayRun = isSpare && draft.runnable.includes(open);
    paint(tabs, [names, open, problem?.file], () => [
      h("div.names", {}, names.map(tab)),
      mayRun && button("Run this one", () => rearrange((draft.source = open)), { class: "quiet" }),
      isSpare &&
        button("Remove", () => rearrange(delete draft.files[open] && draft.source), {
          class: "quiet",
        }),
      chooser("Add files", take, { class: "quiet" }),
    ]);
    if (problem?.file === open) field.mark(problem.line, remarkOf(problem));
    else field.mark(null);
  }

  function remarkOf({ message, place }) {
    return message
      .slice(place.length)
      .replace(/^.*?, line \d+: /, "")
      .split("\n")[0];
  }

  function rearrange(name) {
    draft.save();
    openFile(name);
    changed(0);
  }

  const take = told(async (files) => {
    await draft.add(files);
    rearrange(open);
  });

  function override(key, value) {
    if (value === "") delete draft.overrides[key];
    else draft.overrides[key] = value;
    draft.save();
    paintOptions();
    changed(0);
  }

  function choice(label, key, choices, parse) {
    const now = String(draft.overrides[key] ?? "");
    const all = choices.some(([value]) => String(value) === now)
      ? choices
      : [...choices, [now, now]];
    const items = all.map(([value, words]) =>
      h("option", { value, selected: String(value) === now }, words),
    );
    const onchange = ({ target: { value } }) => override(key, value && parse(value));
    return h("label", {}, label, h("select", { onchange, "data-role": label }, items));
  }

  function paintOptions() {
    const { span, cases = [], is_sweep } = found ?? {};
    const seconds = span && (span.stop - span.start) * { s: 1, min: 60, h: 3600 }[span.unit];
    const pace = (factor) =>
      `${factor > 1 ? `${grouped(factor)} × real` : "Real"} time${span ? ` (${duration(seconds / factor)})` : ""}`;
    const usual =
      span?.real_time && !(PACE in draft.overrides) ? pace(span.real_time) : "Full speed";
    const paces = [
      ["", usual],
      ...PACES.filter((f) => f === 1 || !(seconds / f < 2)).map((f) => [f, pace(f)]),
    ];
    paint(options, [paces, cases, is_sweep, draft.sweep, draft.overrides], () => [
      (cases.length > 0 || "case" in draft.overrides) &&
        choice("Case", "case", [["", "None"], ...cases.map((c) => [c, c])], String),
      choice("Pace", PACE, paces, Number),
      (is_sweep || draft.sweep) &&
        button("Run the sweep", () => submit({ isSweep: true }), { "data-role": "sweep" }),
      button("Run", () => submit(), { class: "primary", title: "Ctrl+Enter", "data-role": "run" }),
    ]);
    const others = Object.entries(draft.overrides).filter(
      ([key]) => !["case", "name", PACE].includes(key),
    );
    const shown = (key, value) =>
      key === "changes"
        ? `${counted(value.length, "change")} by hand, made again`
        : JSON.stringify(value).slice(0, 200);
    const line = ([key, value]) => [
      h("code", {}, key),
      h("code", {}, shown(key, value)),
      button("Remove", () => override(key, ""), { class: "quiet" }),
    ];
    paint(
      settings,
      others,
      () =>
        others.length > 0 &&
        section(
          "Overrides, which win over the files",
          table(["Key", "Value", ""], others.map(line)),
        ),
    );
  }

  function showProblem(given) {
    problem = given;
    const where =
      problem.file && button(`Go to ${problem.file}, line ${problem.line}`, goToProblem);
    fill(verdict, problemBanner("This cannot run yet", problem, "failed", where));
    paintFiles();
  }

  function goToProblem() {
    if (!(problem.file in draft.files)) return;
    if (open !== problem.file) openFile(problem.file);
    field.goTo(problem.line);
  }

  function changed(delay = CHECK_MILLISECONDS) {
    checking.abort();
    checking = new AbortController();
    const own = AbortSignal.any([signal, checking.signal]);
    problem = null;
    view.ariaBusy = "true";
    fill(verdict, h("p.ready.checking", { role: "status" }, "Checking…"));
    check(delay, own)
      .catch((error) => own.aborted || showProblem({ place: "", ...error.problem }))
      .finally(() => own.aborted || (view.ariaBusy = null));
  }

  async function check(delay, own) {
    await sleep(delay, own);
    const checked = await server.post("page/checks", draft.submission(), own);
    wiring.classList.toggle("outdated", Boolean(checked.problem));
    if (checked.problem) return showProblem(checked.problem);
    found = checked;
    const { total, span, components, signals } = found;
    const facts =
      `${counted(total, "step")} of ${figure(span.step)} ${span.unit}, ` +
      `${counted(Object.keys(components).length, "component")}, ${counted(signals.length, "signal")} recorded.`;
    fill(
      verdict,
      h("p.ready", { role: "status" }, h("b", {}, "Ready to run. "), facts),
      warningsBanner(found.warnings),
    );
    title.placeholder = found.name;
    document.title = `${found.name} · cosim`;
    paintMarkup(wiring, found.wiring);
    paintOptions();
    paintFiles();
  }

  async function submit(kind) {
    if (isSubmitting) return;
    isSubmitting = true;
    title.blur(); // So that a name which is still being typed counts.
    try {
      const run = await server.post(`${API}/runs`, draft.submission(kind));
      draft.isEdited = false;
      draft.save();
      location.hash = `#/runs/${run.id}`;
      runList.refresh();
    } catch (error) {
      checking.abort();
      view.ariaBusy = null;
      showProblem({ place: "", ...error.problem });
      goToProblem();
    } finally {
      isSubmitting = false;
    }
  }

  title.placeholder = draft.source;
  fill(
    view,
    h("div.head", {}, h("h1", {}, title), options),
    h(
      "div.workbench",
      {},
      h("div.files", {}, tabs, sheet),
      h("div.findings", {}, verdict, settings, wiring),
    ),
  );
  openFile(draft.source);
  paintOptions();
  changed(0);
  return { keys: { "Ctrl+Enter": () => submit(), e: () => field.area.focus() }, take };
}
