"use strict";
// Which view is shown, the keys, and dropping files.

const opening = (load) => async (view, signal, name) => {
  fill(view, skeleton(34, 420));
  await Draft.open(await load(name, signal), { replacing: signal });
};
const ROUTES = [
  [/^#\/runs\/(\d+)$/, (view, signal, id) => runView(view, signal, Number(id))],
  [/^#\/runs\/(\d+)\/edit$/, opening(Draft.ofRun)],
  [/^#\/studies\/([\w-]+\/[\w-]+)$/, opening(Draft.ofStudy)],
  [/^#\/compare\/(\d+(?:,\d+)*)$/, compareView],
  [/^#\/edit$/, editorView],
  [/^/, pickerView],
];
const KEYS = {
  n: () => (location.hash = "#/"),
  j: () => runList.step(1),
  k: () => runList.step(-1),
  c: () => runList.compare(),
  "/": () => runList.filter.focus(),
  "?": () => byId("keys").showModal(),
};
let visit = new AbortController(); // Lasts as long as a view.
let session = null; // Lasts as long as the token is good.
let offered = {}; // By the view: its `keys`, and what is to `take` dropped files.

async function route() {
  const [, token] = /^#token=(.*)$/.exec(location.hash) ?? [];
  if (token) {
    server.token = decodeURIComponent(token);
    history.replaceState(null, "", "#/");
  }
  if (!server.token) return askForToken();
  if (!session) runList.keepFresh((session = new AbortController()).signal).catch(() => {});
  visit.abort();
  document.querySelector("dialog[open]")?.close();
  const { signal } = (visit = new AbortController());
  const [view, hash] = [byId("view"), location.hash];
  const [pattern, show] = ROUTES.find(([candidate]) => candidate.test(hash));
  document.body.dataset.view = hash === "#/runs" ? "list" : "main";
  byId("to-draft").hidden = !Draft.current;
  for (const link of document.querySelectorAll("#bar nav a"))
    link.ariaCurrent = link.hash === (hash || "#/") ? "page" : null;
  runList.current = Number(/^#\/runs\/(\d+)$/.exec(hash)?.[1]);
  runList.paint();
  offered = {};
  view.ariaBusy = null;
  if (!byId("runs").contains(document.activeElement)) view.focus({ preventScroll: true });
  scrollTo(0, 0);
  try {
    const its = await show(view, signal, pattern.exec(hash)[1]);
    if (!signal.aborted) offered = its ?? {};
  } catch (error) {
    showFailure(error, signal);
  }
}

function showFailure(error, signal) {
  if (signal.aborted) return;
  const isGone = error.status === 404;
  const cure = isGone
    ? h("a.button", { href: "#/" }, "Start a new run")
    : button("Try again", route);
  fill(
    byId("view"),
    notice(isGone ? "It is not here" : "This could not be loaded", error.message, cure),
  );
  if (!(error instanceof Refusal)) console.error(error);
}

function askForToken() {
  if (document.body.dataset.view === "locked" && !server.token) return;
  const wasRefused = Boolean(server.token);
  const field = h("input", {
    type: "password",
    "aria-label": "Token",
    placeholder: "Token",
    required: true,
    autocomplete: "off",
  });
  const onsubmit = (event) => {
    event.preventDefault();
    server.token = decodeURIComponent(
      field.value
        .trim()
        .replace(/^.*#token=/, "")
        .replace(/%(?![\da-f]{2})/gi, "%25"),
    );
    route();
  };
  server.token = "";
  visit.abort();
  session = void session?.abort();
  document.body.dataset.view = "locked";
  byId("offline").hidden = true;
  fill(
    byId("view"),
    h(
      "form.empty.lock",
      { onsubmit },
      h("h1", {}, "This server needs its token"),
      h(
        "p",
        {},
        "Open the link that ",
        h("code", {}, "cosim serve"),
        " printed, or paste it here.",
      ),
      wasRefused && h("p.complaint", { role: "alert" }, "The server did not accept that token."),
      h("p.buttons", {}, field, h("button.primary", {}, "Open")),
    ),
  );
  field.focus();
}

function onKey(event) {
  const { key, target, altKey } = event;
  if (!session || altKey || document.querySelector("dialog[open]")) return;
  const name = event.ctrlKey || event.metaKey ? `Ctrl+${key}` : key;
  const isTyping = target.matches("textarea, select, input:not([type=checkbox], [type=range])");
  if (key === "Escape") {
    document.querySelector(".menu[open] summary")?.focus();
    closeMenus();
    if (isTyping) byId("view").focus({ preventScroll: true });
  }
  const action = offered.keys?.[name] ?? KEYS[name];
  if (action && (!isTyping || name !== key)) {
    event.preventDefault();
    action();
  }
}

function closeMenus(event) {
  for (const menu of document.querySelectorAll(".menu[open]"))
    if (!menu.contains(event?.target ?? null)) menu.open = false;
}

function onDrag(event) {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  document.body.classList.toggle("dropping", event.type === "dragover");
  const take = offered.take ?? (async (files) => Draft.open(await Draft.ofFiles(files)));
  if (event.type === "drop" && session)
    told(async () => take(await droppedFiles(event.dataTransfer)))();
}

server.onLockedOut = askForToken;
for (const type of ["dragover", "dragleave", "drop"]) addEventListener(type, onDrag);
addEventListener("keydown", onKey);
addEventListener("click", closeMenus);
addEventListener("hashchange", route);
byId("skip").addEventListener("click", () => byId("view").focus());
byId("help").addEventListener("click", KEYS["?"]);
byId("close-keys").addEventListener("click", () => byId("keys").close());
byId("forget").addEventListener("click", () => ((server.token = ""), location.reload()));
Draft.restore();
runList.build();
route();
