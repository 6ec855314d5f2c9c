"use strict";

async function runView(view, signal, id) {
  const address = `${API}/runs/${id}`;
  const [heading, actions, facts, banners, absence, findings, scores, components, changes, wiring] =
    ["div.heading", "div.options", "dl.facts", ...Array(7).fill("div")].map((tag) => h(tag));
  const [description, note, progress] = [
    h("p.description"),
    h("p.note"),
    h("progress", { max: 1, "aria-label": "Progress" }),
  ];
  const gallery = new Gallery(reload, signal);
  const knobs = new Knobs(id, reload);
  const logs = logsSection(id, signal);
  const hint = h("span.hint", {}, "Drag to zoom. Double-click to see all.");
  const response = section(["Response", hint], gallery.main, note);
  const others = section("Other signals", gallery.others);
  const asleep = h(
    "p.note",
    {},
    "Its processes went with the last server. Resume it to change values.",
  );
  const side = h("div.side", {}, knobs.element, asleep, components, changes);
  const paintRunSoon = paced(paintRun, signal);
  let run = null;
  let cycle = new AbortController();
  let wake = () => {};

  function reload() {
    cycle.abort();
    wake();
  }

  const ask = (verb) =>
    told(async () => {
      await server.post(`${address}/${verb}`);
      reload();
      runList.refresh();
    });
  async function cancel() {
    const isCostly =
      run.kind === "run" &&
      !run.has_checkpoint &&
      run.started &&
      Date.now() - new Date(run.started) > 60_000;
    const question = [
      `Cancel run ${id}?`,
      "It keeps its rows, but has no checkpoint to go on from.",
      "Cancel the run",
    ];
    if (!isCostly || (await confirmed(...question))) await ask("cancel")();
  }
  const repeat = told(async () => {
    location.hash = `#/runs/${(await server.post(`${address}/repeat`)).id}`;
    runList.refresh();
  });
  const remove = told(async () => {
    if (
      !(await confirmed(
        `Delete run ${id}?`,
        "Its results and files go too, for everybody.",
        "Delete",
      ))
    )
      return;
    await server.fetch(address, { method: "DELETE" });
    runList.chosen.delete(id);
    location.hash = "#/";
    runList.refresh();
  });

  function buttons() {
    const is = (...statuses) => statuses.includes(run.status);
    const act = (label, action, role, more) =>
      button(label, action, { "data-role": role, ...more });
    const fetching = (label, path, ...rest) =>
      button(
        label,
        told(({ target }) => {
          target.closest("details")?.removeAttribute("open");
          return server.download(`${address}/${path}`, ...rest);
        }),
      );
    const hasResults =
      run.kind === "sweep" ? run.done > 0 && is("completed", "cancelled") : run.rows > 0;
    const results =
      run.kind === "sweep"
        ? [
            ["CSV", "csv"],
            ["Parquet", "parquet"],
          ].map(([name, end]) => fetching(`Summary as ${name}`, `files/result/summary.${end}`))
        : [
            ["CSV", "csv"],
            ["Parquet", "parquet"],
            ["MAT", "mat"],
          ].map(([name, format]) => fetching(`Results as ${name}`, "results", { format }));
    return [
      is("running") && act("Pause", ask("pause"), "pace"),
      is("paused") && act("Resume", ask("resume"), "pace", { class: "primary" }),
      is("interrupted", "cancelled", "failed") &&
        (run.has_checkpoint || run.kind === "sweep") &&
        act("Resume", ask("resume"), "pace"),
      is("queued", "running", "paused") && act("Cancel", cancel, "cancel"),
      is("cancelling") &&
        act("Kill it", ask("cancel"), "cancel", {
          title: "Do not wait for its results to be written",
        }),
      hasResults &&
        is("completed", "failed", "cancelled") &&
        fetching("Report", "files/result/report.html", {}, { isPage: true }),
      h(
        "details.menu",
        {},
        h("summary.button", { "data-role": "more" }, "More"),
        h(
          "div",
          {},
          h("a", { href: `#/runs/${id}/edit` }, "Edit a copy"),
          button(run.changes.length ? "Repeat with its changes" : "Repeat", repeat),
          hasResults && results,
          fetching("Everything as ZIP", "archive"),
          button("Delete…", remove, { class: "danger" }),
        ),
      ),
    ];
  }

  function paintRun() {
    const [words] = standing(run);
    document.title = `${isUnfinished(run) ? `${Math.floor(100 * run.progress)} % · ` : ""}${run.name} · cosim`;
    paint(heading, words, () => [
      h("h1", {}, run.name || "Run"),
      h("span.id", {}, `#${id}`),
      badge(run),
    ]);
    paint(actions, [run.status, run.rows > 0, run.changes.length > 0, run.has_checkpoint], buttons);
    paint(description, run.description, () => run.description);
    paint(facts, [run.time, run.done, run.ended, run.starts, run.span, run.worker], () =>
      runFacts(run),
    );
    paint(banners, [run.status, run.problem, run.warnings, run.has_checkpoint], () => [
      runProblem(run, repeat),
      warningsBanner(run.warnings),
    ]);
    paint(
      absence,
      [run.status, run.ahead, gallery.panels.length],
      () => !gallery.panels.length && runAbsence(run),
    );
    paint(findings, run.findings, () => findingsSection(run));
    paint(components, [run.components, run.vitals], () => componentsSection(run));
    paint(changes, run.changes, () => changesSection(run));
    Object.assign(progress, {
      value: run.progress,
      hidden: !isUnfinished(run),
      className: run.status,
    });
    asleep.hidden = !(
      run.status === "paused" &&
      run.starts &&
      !run.knobs.length &&
      run.has_checkpoint
    );
    response.hidden = !gallery.panels.length;
    others.hidden = !gallery.others.children.length;
    side.hidden = !Object.keys(run.components).length;
    for (const name of wiring.querySelectorAll(".box .name")) {
      name.parentNode.dataset.health = run.vitals[name.textContent]?.health ?? "";
    }
  }

  /** Returns how many rows the plots have. */
  async function load(own) {
    const fresh = await server.get(address, own);
    if (!run) {
      run = fresh;
      fill(
        view,
        h("div.head", {}, heading, actions),
        description,
        facts,
        progress,
        banners,
        findings,
        scores,
        h("div.stage", {}, side, h("div.centre", {}, absence, response)),
        wiring,
        others,
        logs.element,
      );
      paintRun();
    }
    const shown =
      fresh.span &&
      (await server.get(`page/runs/${id}?${new URLSearchParams(gallery.query)}`, own));
    run = fresh;
    if (shown) {
      gallery.show(shown);
      paintMarkup(scores, shown.scores);
      paintMarkup(wiring, shown.wiring);
      const leftOut =
        shown.left_out > 0 &&
        ` ${counted(shown.left_out, "signal")} would not fit, and are only in the results.`;
      fill(note, shown.note && `${shown.note} Zoom in for more.`, leftOut);
    }
    knobs.show(run.knobs, shown?.symbols);
    paintRun();
    logs.refresh();
    return shown?.rows ?? 0;
  }

  /** Until something happens that calls for loading it all again. */
  async function watch(loaded, own) {
    const began = Date.now();
    let next = loaded;
    const signals = gallery.signals.map((name) => ["signal", name]);
    const query = new URLSearchParams([
      ["after", loaded],
      ["rows", signals.length ? "preview" : "none"],
      ...signals,
    ]);
    for await (const [name, data] of server.events(`${address}/stream?${query}`, own)) {
      const age = Date.now() - began;
      if (name === "rows") {
        // It has gone back to a checkpoint.
        if (data.first < next) return;
        next = data.next;
        gallery.grow(data);
        knobs.follow(data);
        // Signals that were at rest may have begun to move. Long runs are read ever more rarely.
        if (age > 2000 && (data.next > 2 * loaded || (age > 6000 && data.next < 100_000))) return;
      } else if (name === "status" && data.status === run.status && data.steered === run.steered) {
        Object.assign(run, data);
        paintRunSoon();
        if (!loaded && run.kind === "run" && run.time !== null && run.status === "running")
          return sleep(200, own);
      } else {
        return;
      }
    }
    await sleep(500, own);
  }

  async function follow() {
    for (;;) {
      await visible();
      cycle = new AbortController();
      const own = AbortSignal.any([signal, cycle.signal]);
      try {
        const loaded = await load(own);
        if (isUnfinished(run)) await watch(loaded, own);
        else await rest();
      } catch (error) {
        if (signal.aborted || error.status > 0 || !(own.aborted || error.status === 0)) throw error;
        if (!own.aborted) await sleep(1000, signal);
      }
    }
  }

  /** Somebody else may resume it or delete it. */
  async function rest() {
    runList.refresh();
    for (const own = cycle.signal; !own.aborted;) {
      await Promise.race([sleep(1000, signal), new Promise((resolve) => (wake = resolve))]);
      const listed = runList.runs?.find((other) => other.id === id);
      if (listed ? listed.starts > run.starts : runList.runs?.length < runList.limit) return;
    }
  }

  fill(view, skeleton(34, 20, 240, 240));
  document.addEventListener(
    "visibilitychange",
    () => document.hidden && isUnfinished(run ?? {}) && reload(),
    { signal },
  );
  follow().catch((error) => showFailure(error, signal));
  return {
    keys: {
      p: () =>
        ["running", "paused"].includes(run?.status) &&
        ask(run.status === "running" ? "pause" : "resume")(),
      s: () => knobs.focus(),
      e: () => (location.hash = `#/runs/${id}/edit`),
      x: () => runList.toggle(id),
    },
  };
}
