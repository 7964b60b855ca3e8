// The workbench's frame: the folder's tariffs, the screens of the one that is open, and saving.

import { Draft, folder, hasEdits, readFile, remembered } from "./draft.js";
import { tariffScreen } from "./editor.js";
import { tablesScreen } from "./grids.js";
import { Data, agreed } from "./jobs.js";
import { fill, h, languages, notice, say } from "./page.js";
import * as screens from "./screens.js";

const { address } = screens;
const SCREENS = {
  tariff: tariffScreen,
  tables: tablesScreen,
  quote: screens.quoteScreen,
  fit: screens.fitScreen,
  studies: screens.studiesScreen,
  impact: screens.impactScreen,
  documents: screens.documentsScreen,
};
const [files, bar, tabs] = [h("nav.files"), h("header.bar"), h("nav.tabs")];
const [alerts, main] = [h(".alerts"), h("main")];
// By path, each tariff that has been opened: its draft and its screens.
const opened = new Map();
let [draft, screen, failure, start] = [];

async function open(path) {
  const disk = await readFile(path);
  if (disk.stamp === null && !hasEdits(path)) return null;
  const [own, data] = [new Draft(path, disk), new Data(path)];
  own.on("text state analysis problems", () => own === draft && drawFrame());
  const entries = Object.entries(SCREENS).map(([key, make]) => [key, make(own, data)]);
  return { draft: own, screens: Object.fromEntries(entries) };
}

async function route() {
  const hash = location.hash;
  const [, key, name] = /^#(\w+)\/(.+)$/.exec(hash) ?? [];
  const path = Object.hasOwn(SCREENS, key) && decodeURIComponent(name);
  if (path && !opened.has(path)) opened.set(path, open(path));
  failure = null;
  const found = await opened.get(path)?.catch((refusal) => void (failure = refusal));
  if (!found) opened.delete(path);
  if (hash !== location.hash) return;
  [draft, screen] = [found?.draft, key];
  const view = found ? found.screens[key] : (start ??= screens.startScreen());
  remembered("place").set(hash);
  fill(main, view.element).scrollTop = 0;
  view.shown?.();
  drawFrame();
}

async function save(stamp) {
  const own = draft;
  try {
    // A cell of a grid may still be on its way into the text.
    document.activeElement.closest("td") &&
      document.activeElement.dispatchEvent(new Event("change"));
    await own.pending;
    failure = null;
    if (own.unsaved) await own.save(stamp);
  } catch (refusal) {
    failure = refusal;
  }
  drawFrame();
}

/** Redraws a part only if it has changed, so that a click which is under way is not lost. */
function update(part, ...children) {
  const fresh = h("div", children);
  if (fresh.innerHTML !== part.innerHTML) fill(part, [...fresh.childNodes]);
}

async function discard() {
  if (await agreed(say("discard_question"), say("discard"))) draft.edit(draft.disk.text);
}

const discardButton = h("button", { onclick: discard }, say("discard"));
const saveButton = h("button.primary", { onclick: () => save(), title: "Ctrl+S" }, say("save"));
const [title, health] = [h(".title"), h("span")];
fill(bar, title, health, discardButton, saveButton);

function drawFrame() {
  const file = (path) => {
    const [, place, name] = /^(.*\/|)(.*)\.tariff$/i.exec(path);
    const options = {
      href: address(draft ? screen : "tariff", path),
      title: path,
      "aria-current": path === draft?.path,
    };
    return h(
      "a",
      options,
      h("span", place && h("small", place), name),
      hasEdits(path) && h("i", { title: say("unsaved") }),
    );
  };
  update(
    files,
    h("a.new", { href: "#start", "aria-current": !draft }, say("new_tariff")),
    folder.tariffs.length > 0 && h("h3", say("tariffs")),
    folder.tariffs.map(file),
  );
  bar.hidden = tabs.hidden = !draft;
  document.title = draft ? `${draft.unsaved ? "• " : ""}${draft.path} · Barème` : "Barème";
  update(
    alerts,
    folder.failure && notice("warning", [{ message: say(folder.failure) }]),
    failure && notice("error", failure.errors),
    draft?.atRisk && notice("warning", [{ message: say("at_risk") }]),
    draft?.conflict && conflict(),
  );
  if (!draft) return;
  const { tariff, problems = [] } = draft.analysis ?? {};
  const errors = problems.filter(({ severity }) => severity === "error").length;
  const [kind, key] = errors
    ? ["error", "errors"]
    : problems.length
      ? ["warning", "warnings"]
      : ["good", "sound"];
  const state = say(draft.unsaved ? "unsaved" : "saved");
  const version = tariff ? `${say("version", tariff)} · ` : "";
  if (tariff) draft.name = tariff.name;
  update(
    title,
    h("h1", draft.name ?? draft.path),
    h(
      "span.hint",
      `${version}${draft.path} · `,
      h("span", { "data-key": "state", className: draft.unsaved ? "unsaved" : "" }, state),
    ),
  );
  update(
    health,
    draft.analysis &&
      h(
        `a.badge.${kind}`,
        { href: address("tariff", draft.path) },
        say(key, { count: errors || problems.length }),
      ),
  );
  discardButton.hidden = !draft.unsaved;
  saveButton.classList.toggle("primary", draft.unsaved);
  update(
    tabs,
    Object.keys(SCREENS).map((key) =>
      h("a", { href: address(key, draft.path), "aria-current": key === screen }, say(key)),
    ),
  );
}

function conflict() {
  const isGone = draft.disk.stamp === null;
  return h(
    ".notice.warning.conflict",
    { role: "alert" },
    h("p", say(isGone ? "file_gone" : "file_changed")),
    !isGone && h("button", { onclick: () => draft.edit(draft.disk.text) }, say("take_disk")),
    h("button", { onclick: () => save(draft.disk.stamp) }, say(isGone ? "save" : "overwrite")),
  );
}

addEventListener("keydown", (event) => {
  const key = event.key?.toLowerCase();
  if (!draft || !(event.ctrlKey || event.metaKey) || event.altKey) return;
  const undoes = screen === "tables" || event.target.matches("textarea");
  if (key === "s") save();
  else if (undoes && (key === "y" || (key === "z" && event.shiftKey))) draft.redo();
  else if (undoes && key === "z") draft.undo();
  else return;
  event.preventDefault();
});

await folder.look();
const asked = new URLSearchParams(location.search).get("tariff");
const first = folder.tariffs.length ? address("tariff", folder.tariffs[0]) : "#start";
// The token is now in a cookie, and need not stay in the address.
history.replaceState(
  null,
  "",
  `/${location.hash || (asked && address("tariff", asked)) || remembered("place").get() || first}`,
);
const brand = h(
  ".brand",
  h("img", { src: "static/icon.svg", alt: "" }),
  h("div", h("b", "Barème"), h("small", { title: folder.path }, folder.name)),
);
fill(document.body, h("aside", brand, files, languages()), h(".desk", bar, tabs, alerts, main));
folder.on("files connection", drawFrame);
addEventListener("hashchange", route);
await route();
for (;;) {
  await new Promise((resume) => setTimeout(resume, 1500));
  if (!document.hidden) await folder.look();
}
