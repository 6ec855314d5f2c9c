"use strict";
// The parts of a run's page that only show what the API tells.

function runFacts(run) {
  const { span, started, ended } = run;
  const facts = [
    span && ["Time", `${figure(run.time ?? span.start, 8)} of ${figure(span.stop)} ${span.unit}`],
    span && ["Step", `${figure(span.step)} ${span.unit}`],
    span?.real_time > 0 && ["Pace", `${figure(span.real_time)} × real time`],
    run.kind === "sweep" && ["Cases", `${grouped(run.done)} of ${grouped(run.total)}`],
    run.missed_deadlines > 0 && ["Late steps", grouped(run.missed_deadlines)],
    run.worker && ["Worker", run.worker],
    ["Submitted", moment(run.submitted)],
    started &&
      ended &&
      run.starts === 1 && ["Took", duration((new Date(ended) - new Date(started)) / 1000)],
    run.starts > 1 && ["Resumed", counted(run.starts - 1, "time")],
  ];
  return facts
    .filter(Boolean)
    .map(([name, value]) => h("div", {}, h("dt", {}, name), h("dd", {}, value)));
}

function runProblem(run, repeat) {
  const titles = {
    failed: "The run failed.",
    invalid: "The scenario has a mistake.",
    cancelled: "The run was cancelled.",
    interrupted: "The run was interrupted.",
  };
  const isWrong = ["failed", "invalid"].includes(run.status);
  const mend = isWrong && h("a.button", { href: `#/runs/${run.id}/edit` }, "Edit a copy");
  const again =
    run.status === "interrupted" &&
    run.kind === "run" &&
    !run.has_checkpoint &&
    button("Run it again", repeat);
  return (
    run.status in titles &&
    problemBanner(
      titles[run.status],
      run.problem ?? {},
      isWrong ? "failed" : run.status,
      mend,
      again,
    )
  );
}

/** What stands where the plots will be. */
function runAbsence(run) {
  if (run.status === "queued") {
    return notice(
      "In the queue",
      run.ahead
        ? `${counted(run.ahead, "run")} will start before it.`
        : "It starts as soon as another run ends.",
    );
  }
  if (run.kind === "sweep")
    return (
      isUnfinished(run) && notice("Running the cases", "The best of them will be listed here.")
    );
  if (isUnfinished(run)) return [h("p.note", {}, "Loading the models…"), skeleton(220, 220)];
  return (
    run.status !== "invalid" && notice("Nothing was recorded", "It ended before its first step.")
  );
}

function componentsSection({ components, vitals }) {
  const hostOf = ({ host, pid }) =>
    `${{ local: "master", process: "own process" }[host] ?? host} · pid ${pid}`;
  const item = ([name, placed]) => {
    const { health = "ended", busy = 0, waiting_seconds } = vitals[name] ?? {};
    const words =
      health === "slow"
        ? `No answer for ${duration(Math.round(waiting_seconds))}`
        : health[0].toUpperCase() + health.slice(1);
    const share =
      health === "running" &&
      h(
        "span.hint",
        { title: "Its share of the master's time, lately" },
        `${Math.round(100 * busy)} % busy`,
      );
    return h(
      "li",
      { title: placed.model },
      h("b", {}, name),
      h(`span.state.${health}`, {}, words),
      h("span.hint", {}, hostOf(placed)),
      share,
    );
  };
  const all = Object.entries(components);
  const isWell = ([name]) => !["slow", "failed"].includes(vitals[name]?.health);
  const shown = all.length > 100 ? all.sort((a, b) => isWell(a) - isWell(b)).slice(0, 100) : all;
  return (
    all.length > 0 &&
    section(
      "Components",
      h("ul.components", {}, shown.map(item)),
      all.length > 100 &&
        h("p.note", {}, `These are 100 of ${grouped(all.length)}, with any in trouble first.`),
    )
  );
}

function changesSection({ changes, span }) {
  const row = ({ at, target, value }) => [
    h("td.whole", {}, `${figure(at, 10)} ${span.unit}`),
    wrappable(target),
    h("td.number", {}, figure(value)),
  ];
  return (
    changes.length > 0 &&
    section(
      "Changes by hand",
      h(
        "div.changes",
        {},
        table(
          ["From", "Variable", h("th.number", {}, "Value")],
          changes.slice(-200).reverse().map(row),
        ),
      ),
    )
  );
}

function findingsSection({ findings }) {
  if (!findings) return null;
  const { tally, best, causes } = findings;
  const numbers = (tag, texts) => texts.map((text) => h(`${tag}.number`, {}, text));
  const row = ({ number, values, figures, passed }) => [
    number,
    ...numbers("td", Object.values(values)),
    ...numbers(
      "td",
      Object.values(figures).map((f) => figure(f, 4)),
    ),
    h(`td.verdict.${passed ? "passed" : "failed"}`, {}, passed ? "passed" : "failed"),
  ];
  const headings = best[0] && [
    "Case",
    ...numbers("th", Object.keys({ ...best[0].values, ...best[0].figures })),
    "Checks",
  ];
  return [
    h(
      "div.tally",
      {},
      Object.entries(tally).map(([words, count]) => h("p", {}, h("b", {}, grouped(count)), words)),
    ),
    headings && section("The best cases", table(headings, best.map(row))),
    causes.length > 0 &&
      section(
        "Why cases failed",
        table(
          ["Cases", "The first said"],
          causes.map((c) => [grouped(c.count), c.message]),
        ),
      ),
    h("p.note", {}, "The report has the overlaid signals and the sensitivities."),
  ];
}

/** The end of each log that has any text. They are fetched when it is opened. */
function logsSection(id, signal) {
  const body = h("div");
  const load = told(async () => {
    const logs = (await server.get(`${API}/runs/${id}/files`, signal)).filter(
      ({ path, size }) => size && path.endsWith(".log") && !path.startsWith("upload/"),
    );
    const shown = [];
    for (const { path, size } of logs.slice(0, 50)) {
      const text = await (
        await server.fetch(`${filePath(id, path)}?tail=20000`, { signal })
      ).text();
      shown.push(
        h(
          "h3",
          {},
          path.split("/").pop(),
          size > 20000 && h("span.hint", {}, ` the end of ${byteSize(size)}`),
        ),
      );
      shown.push(h("pre.log", { tabindex: 0 }, text));
    }
    fill(body, shown.length ? shown : h("p.note", {}, "Nothing has been printed."));
    for (const log of body.querySelectorAll("pre")) log.scrollTop = log.scrollHeight;
  });
  const element = h(
    "details.logs",
    { ontoggle: () => element.open && load() },
    h("summary", {}, "Logs"),
    body,
  );
  return { element, refresh: () => element.open && load() };
}
