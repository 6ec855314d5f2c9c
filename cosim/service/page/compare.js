"use strict";

async function compareView(view, signal, listed) {
  const ids = [...new Set(listed.split(",").map(Number))];
  const [legend, metrics, differences, chips] = ["div.legend", "div", "div", "div.chips"].map(
    (tag) => h(tag),
  );
  const gallery = new Gallery(load, signal);
  const absence = h("div");
  let names = [];
  let asked = 0;
  let timer = null;

  const reload = (signals) => ((names = signals), gallery.reload());

  async function load() {
    const number = ++asked;
    const query = new URLSearchParams([
      ...ids.map((id) => ["run", id]),
      ...names.map((n) => ["signal", n]),
      ...gallery.query,
    ]);
    const runs = await Promise.all(ids.map((id) => server.get(`${API}/runs/${id}`, signal)));
    const found = await server.get(`page/overlay?${query}`, signal);
    if (number !== asked) return;
    if (!legend.isConnected) {
      fill(
        view,
        h("h1", {}, `Comparing ${counted(ids.length, "run")}`),
        legend,
        h(
          "div.stage.wide",
          {},
          h("div.centre", {}, section("Signals", chips, absence, gallery.main)),
          h("div.side", {}, metrics),
        ),
        differences,
      );
    }
    const swatch = (i) => h("i.swatch", { style: `background: ${found.colours[i]}` });
    const headings = (tag) => runs.map((run, i) => h(tag, {}, swatch(i), `#${run.id}`));
    paint(legend, runs.map(standing), () =>
      runs.map((run, i) =>
        h(
          "a",
          { href: `#/runs/${run.id}` },
          swatch(i),
          h("span.id", {}, `#${run.id}`),
          h("b", {}, run.name),
          badge(run),
        ),
      ),
    );
    paint(metrics, found.metrics, () => metricsSection(found.metrics, () => headings("th.number")));
    paint(differences, found.differences, () =>
      differencesSection(found.differences, headings("th")),
    );
    paint(chips, found.signals, () => signalChips(found));
    fill(
      absence,
      !found.panels.length && notice("Nothing to plot", "These runs have recorded no numbers."),
    );
    gallery.show(found);
    clearTimeout(timer);
    if (runs.some(isUnfinished)) timer = setTimeout(() => visible().then(gallery.reload), 3000);
  }

  function signalChips({ signals, available }) {
    const drop = (name) =>
      button([name, " ×"], () => reload(signals.filter((other) => other !== name)), {
        class: "chip",
        "aria-label": `Remove ${name}`,
        disabled: signals.length < 2,
        "data-role": "chip",
      });
    const more = available
      .filter((name) => !signals.includes(name))
      .map((name) => h("option", {}, name));
    const choice = h("select", { "aria-label": "Signal to add", "data-role": "signal" }, more);
    const add = button("Add", () => reload([...signals, choice.value]), { "data-role": "add" });
    return [
      signals.map(drop),
      more.length > 0 && signals.length < 12 && h("span.buttons", {}, choice, add),
    ];
  }

  document.title = "Comparing · cosim";
  fill(view, skeleton(34, 60, 240, 240));
  runList.choose(ids);
  await load();
}

function metricsSection(metrics, headings) {
  const cell = ([value, unit, isBest]) =>
    h(`td.number.${isBest ? "best" : ""}`, {}, value, unit && h("span.unit", {}, ` ${unit}`));
  const one = ({ name, rows }) =>
    table(
      [h("th.metric", {}, name), ...headings()],
      rows.map(({ label, cells }) => [label, ...cells.map(cell)]),
    );
  return section(
    ["Metrics", metrics.length > 0 && h("span.hint", {}, "The least is in green.")],
    metrics.length
      ? metrics.map(one)
      : notice("No metrics", "A run has them once it completes, if its scenario has [metrics]."),
  );
}

function differencesSection(differences, headings) {
  const row = ([key, values]) => [
    h("code", {}, wrappable(key)),
    ...values.map((value) => h("code", {}, wrappable(value || "–"))),
  ];
  return section(
    "What differs",
    differences.length
      ? h("div.differences", {}, table(["Key", ...headings], differences.map(row)))
      : h("p.note", {}, "They have the same scenario, models and data."),
  );
}
