"use strict";

const PAPERS = {
  "brine-heater": "Brine heater",
  cstr: "Stirred tank reactor",
  "fuzzy-l1": "Jacketed reactor and sulfur tank",
  "msf-plant": "MSF desalination plant",
  "recycle-reactor": "Recycle reactor",
  "soil-cell": "Soil cell",
};

/** A button that opens the system's dialog for files, or for a folder. */
function chooser(label, take, { isFolder = false, ...attributes } = {}) {
  const onchange = () => {
    take([...input.files].map((file) => [file.webkitRelativePath || file.name, file]));
    input.value = "";
  };
  const input = h("input", {
    type: "file",
    multiple: true,
    hidden: true,
    webkitdirectory: isFolder,
    onchange,
  });
  return [button(label, () => input.click(), attributes), input];
}

/** [path, file] for all that was dropped, with the contents of folders. */
async function droppedFiles({ items, files }) {
  const entries = [...items].map((item) => item.webkitGetAsEntry?.()).filter(Boolean);
  if (!entries.length) return [...files].map((file) => [file.name, file]);
  const found = [];
  const call = (object, method) =>
    new Promise((resolve, reject) => object[method](resolve, reject));
  for (const entry of entries) {
    if (entry.isFile) found.push([entry.fullPath.slice(1), await call(entry, "file")]);
    else if (!Draft.SKIPPED.test(`/${entry.name}/`)) {
      const reader = entry.createReader();
      for (let some; (some = await call(reader, "readEntries")).length;) entries.push(...some);
    }
  }
  return found;
}

async function pickerView(view, signal) {
  const take = told(async (files) => Draft.open(await Draft.ofFiles(files)));
  const filter = h("input", {
    type: "search",
    placeholder: "Filter studies",
    "aria-label": "Filter studies",
  });
  const groups = h("div", {}, skeleton(90, 90, 90));
  document.title = "New run · cosim";
  fill(
    view,
    h("h1", {}, "New run"),
    h(
      "div.drop",
      {},
      h(
        "div",
        {},
        h("b", {}, "Drop your files here"),
        h("p", {}, "A scenario with its models and data, an FMU, or an SSP package."),
      ),
      h(
        "p.buttons",
        {},
        chooser("Choose files", take),
        chooser("Choose a folder", take, { isFolder: true }),
      ),
    ),
    h("section", {}, h("h2", {}, "Or start from a study", filter), groups),
  );
  const studies = await server.get(`${API}/studies`, signal);
  const card = ({ study, name, description }) =>
    h(
      "a.study",
      { href: `#/studies/${study}`, title: description },
      h("b", {}, name),
      h("code", {}, study),
    );

  function show() {
    const words = filter.value.toLowerCase().split(/\s+/);
    const fits = (study) =>
      words.every((word) => Object.values(study).join(" ").toLowerCase().includes(word));
    const found = studies.filter(fits);
    const paperOf = ({ study }) => study.split("/")[0];
    fill(
      groups,
      [...new Set(found.map(paperOf))].map((paper) => [
        h("h3", {}, PAPERS[paper] ?? paper),
        h("div.studies", {}, found.filter((study) => paperOf(study) === paper).map(card)),
      ]),
      !found.length &&
        notice("No such study", "Try a plant or a controller, such as heater or fuzzy."),
    );
  }
  filter.addEventListener("input", show);
  filter.addEventListener(
    "keydown",
    ({ key }) => key === "Enter" && groups.querySelector("a")?.click(),
  );
  show();
  return { keys: { "/": () => filter.focus() }, take };
}
