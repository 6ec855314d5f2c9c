"use strict";

/**
 * What is being edited. It outlasts a reload.
 * Each file has `text` if it can be edited, and `kept` while the server has its very bytes.
 */
class Draft {
  static SKIPPED = /(^|\/)(\.[^/]*|__pycache__|node_modules)(\/|$)/;
  static RESULTS = /^(results\.|recording\.|report\.html|logs\/|checkpoints\/|console\.log)/;
  static EDITABLE = /\.(toml|py|fis|csv|txt|ss[dvm])$/i;
  static LARGEST_TEXT = 200_000;
  static current = null;

  constructor({
    source,
    files,
    overrides = {},
    sweep = null,
    in_process = false,
    isEdited = false,
  }) {
    Object.assign(this, { source, files, overrides, sweep, in_process, isEdited });
  }

  static restore() {
    const saved = JSON.parse(sessionStorage.getItem("cosim-draft"));
    if (saved?.format === 1) Draft.current = new Draft(saved);
  }

  /** In place of the present one, unless the user would keep that. `replacing` is a passing view's signal. */
  static async open(draft, { replacing = null } = {}) {
    const question = ["Discard your draft?", "It has edits that have not been run.", "Discard"];
    if (!Draft.current?.isEdited || (await confirmed(...question))) (Draft.current = draft).save();
    if (!replacing) location.hash = "#/edit";
    else if (!replacing.aborted) location.replace("#/edit");
  }

  static async ofStudy(study, signal) {
    return new Draft(await server.get(`${API}/studies/${study}`, signal));
  }

  static async ofRun(id, signal) {
    const { submission, changes } = await server.get(`${API}/runs/${id}`, signal);
    const overrides = { ...submission.overrides, ...(changes.length && { changes }) };
    const settings = { overrides, sweep: submission.sweep, in_process: submission.in_process };
    if (!(submission.source in submission.files)) {
      return Object.assign(await Draft.ofStudy(submission.source, signal), settings);
    }
    const files = {};
    for (const { path, size } of await server.get(`${API}/runs/${id}/files`, signal)) {
      const name = path.replace(/^upload\//, "");
      if (name === path || !(name in submission.files)) continue;
      files[name] = { size, kept: submission.files[name] };
      if (Draft.isEditable(name, size)) {
        const text = await Draft.textOf(await server.fetch(filePath(id, path), { signal }));
        // If the text is all that there is to the file, it outlasts that run.
        files[name] = new Blob([text]).size === size ? { text } : { ...files[name], text };
      }
    }
    return new Draft({ ...settings, source: submission.source, files }).withScenario();
  }

  static async ofFiles(given) {
    const [folder] = given[0]?.[0].match(/^[^/]*\//) ?? [""];
    const isOneFolder = given.every(([path]) => path.startsWith(folder));
    const draft = new Draft({ source: null, files: {} });
    const files = given.map(([path, file]) => [
      isOneFolder ? path.slice(folder.length) : path,
      file,
    ]);
    const isArchive = files.some(([path]) => path === "run.json");
    await draft.add(files.filter(([path]) => !(isArchive && Draft.RESULTS.test(path))));
    if (!(draft.source = isArchive ? "run.json" : draft.runnable[0])) {
      throw new Error("Nothing there can be run. Add a .toml, .ssp, .ssd or .fmu.");
    }
    return draft.withScenario(isArchive ? folder.slice(0, -1) : "");
  }

  static isEditable(name, size) {
    return Draft.EDITABLE.test(name) && size <= Draft.LARGEST_TEXT;
  }

  /** For showing. Unless it is edited, the server reads the bytes themselves. */
  static async textOf(body) {
    const bytes = new Uint8Array(await body.arrayBuffer());
    const marked = { "255,254": "utf-16le", "254,255": "utf-16be" }[bytes.slice(0, 2).join()];
    try {
      return new TextDecoder(marked ?? "utf-8", { fatal: true }).decode(bytes);
    } catch {
      return new TextDecoder("windows-1252").decode(bytes);
    }
  }

  /** The likeliest first: scenarios that no other extends, and then models. */
  get runnable() {
    const texts = Object.values(this.files).map((file) => file.text ?? "");
    const rank = (name) => {
      const kind = [".toml", ".ssp", ".ssd", ".fmu"].findIndex((end) =>
        name.toLowerCase().endsWith(end),
      );
      const isNamed = texts.some((text) => text.includes(`"${name}"`));
      const isScenario =
        kind || /\b(components|extends)\b/.test(this.files[name].text ?? "extends");
      return kind < 0
        ? NaN
        : 10 * kind +
            50 * !isScenario +
            4 * isNamed +
            2 * name.includes("/") +
            (name !== "scenario.toml");
    };
    return Object.keys(this.files)
      .filter((name) => rank(name) >= 0)
      .sort((a, b) => rank(a) - rank(b));
  }

  /** A model or a run's archive gets a scenario that extends it, so that there is something to edit. */
  withScenario(given = "") {
    if (/\.toml$/i.test(this.source) || "scenario.toml" in this.files) return this;
    const name =
      given ||
      this.source
        .split("/")
        .pop()
        .replace(/\.\w+$/, "");
    const text = [
      "format = 1",
      `name = ${JSON.stringify(name)}`,
      `extends = ${JSON.stringify(this.source)}`,
      "",
      "# It runs as that file says. What you add here changes it:",
      "# time.stop = 10",
      "",
    ].join("\n");
    this.files = { "scenario.toml": { text }, ...this.files };
    this.source = "scenario.toml";
    return this;
  }

  async add(given) {
    const files = given.filter(([path]) => !Draft.SKIPPED.test(path));
    const { largest_upload } = await server.get(`${API}/service`);
    const size = files.reduce((sum, [, file]) => sum + file.size, 0);
    if (size > largest_upload || files.length > 2000) {
      const limit = `2,000 files of ${byteSize(largest_upload)} in all`;
      throw new Error(
        `These are ${counted(files.length, "file")} of ${byteSize(size)}. The limit is ${limit}.`,
      );
    }
    for (const [name, body] of files) {
      toast(`Uploading ${name} (${byteSize(body.size)})…`);
      const { sha256 } = await (
        await server.fetch(`${API}/uploads`, { method: "POST", body })
      ).json();
      const text = Draft.isEditable(name, body.size) ? await Draft.textOf(body) : undefined;
      this.files[name] = { size: body.size, kept: { sha256 }, text };
    }
    fill(byId("toast"));
  }

  edit(name, text) {
    this.files[name] = { text };
    this.isEdited = true;
    this.save();
  }

  save() {
    try {
      sessionStorage.setItem("cosim-draft", JSON.stringify({ format: 1, ...this }));
    } catch {
      sessionStorage.removeItem("cosim-draft"); // It is too large, and lasts as long as the page.
    }
  }

  submission({ isSweep = false } = {}) {
    const files = Object.entries(this.files).map(([name, { kept, text }]) => [
      name,
      kept ?? { text },
    ]);
    const { source, overrides, in_process } = this;
    return {
      source,
      overrides,
      in_process,
      files: Object.fromEntries(files),
      sweep: isSweep ? (this.sweep ?? {}) : null,
    };
  }
}
