// The screens that use a tariff: quoting, fitting, studies, impact and documents; and the first one.

import { folder, remembered } from "./draft.js";
import { Data, Runner, destination, link, reports } from "./jobs.js";
import { count, fill, h, labelled, lang, money, notice, say, warnings } from "./page.js";
import { Quoter } from "./quoter.js";

export const address = (screen, path) => `#${screen}/${encodeURIComponent(path)}`;
const go = (screen, path, kind = "") =>
  h(`a.button.${kind}`, { href: address(screen, path) }, say(`go_${screen}`));
const intro = (key) =>
  h("header", h("div", h("h2", say(`${key}_title`)), h("p.hint", say(`${key}_about`))));

/** Why a screen cannot be used yet, with the way to the one that helps. */
function obstacle(draft, needsPremium) {
  const element = h(".obstacle");
  draft.on("analysis", () => {
    const { tariff } = draft.analysis;
    const tell = (problems, screen) => [notice("warning", problems), go(screen, draft.path)];
    if (!tariff) fill(element, tell([{ message: say("has_errors") }], "tariff"));
    else if (!needsPremium || tariff.form) fill(element);
    else if (tariff.draft) fill(element, tell([{ message: say("is_draft") }], "fit"));
    else fill(element, tell(tariff.obstacles, "tariff"));
  });
  return element;
}

export function quoteScreen(draft) {
  const kept = remembered("quote", draft.path);
  const quoter = new Quoter(
    (policy) => draft.ask("quote", { policy, lang }),
    kept.get() ?? {},
    kept.set,
  );
  const element = h(".stack", obstacle(draft, true), quoter.element);
  const draw = () => {
    const form = draft.analysis?.tariff?.form;
    quoter.element.hidden = !form;
    if (!form || !element.isConnected) return;
    quoter.show(form);
    if (!kept.get() && form.examples.length) quoter.useExample(0);
  };
  draft.on("text", () => quoter.result.classList.add("stale"));
  draft.on("analysis state", draw);
  return { element, shown: draw };
}

/** A screen with a job: its choice of files, its own controls, and its result below them. */
function jobScreen(draft, data, key, { needsPremium, usesFiles, controls, show, finished }) {
  const roles = () => {
    if (usesFiles?.() === false) return [];
    const tariff = draft.analysis?.tariff;
    const rated = tariff?.form?.tables.map(({ name }) => name) ?? [];
    return [
      ...new Set(["policies", ...(needsPremium ? rated : ["claims", ...(tariff?.needs ?? [])])]),
    ];
  };
  const order = () => ({ path: draft.path, text: draft.text, ...data.order(roles()) });
  const [files, runner] = [data.fields(roles), new Runner([key, draft.path], show, finished)];
  runner.compare(order, [draft, "text"], [draft, "analysis"], [data, "change"]);
  let drawn;
  const drawFiles = () => {
    if (drawn !== String(roles())) files.draw();
    drawn = String(roles());
    files.element.hidden = !drawn;
  };
  draft.on("analysis", drawFiles);
  const card = h(".card.setup", intro(key), files.element, h(".controls", controls(runner, order)));
  const blocked = obstacle(draft, needsPremium);
  runner.element.dataset.empty = say("no_result");
  return {
    element: h(".stack.tall", blocked, h(".job", card, runner.element)),
    blocked,
    card,
    runner,
    roles,
    drawFiles,
  };
}

function checkbox(label) {
  const box = h("input", { type: "checkbox" });
  return [h("label.check", box, label), () => (box.checked ? { keep_going: "yes" } : {})];
}

export function fitScreen(draft, data) {
  const name = h("input", { value: draft.path.replace(/(_fitted)?\.tariff$/i, "_fitted.tariff") });
  if (name.value === draft.path) name.value = name.value.replace(".tariff", "_2.tariff");
  const screen = jobScreen(draft, data, "fit", {
    controls: (runner, order) => [
      labelled(say("fitted_name"), name),
      runner.button(say("run_fit"), async () => {
        const where = await destination(name.value);
        return where && { kind: "fit", ...order(), ...where };
      }),
    ],
    show: (state, url) => {
      const open = h(
        "a.button.primary",
        { href: address("tariff", state.tariff) },
        say("open_fitted"),
      );
      return reports(state, url, open);
    },
    finished: (state) => data.handTo(state.tariff, screen.roles()),
  });
  return screen;
}

export function studiesScreen(draft, data) {
  const [choice, values, by] = [h("select"), h("input", { placeholder: "fleet=5" }), h("input")];
  const [valuesField, byField] = [
    labelled(say("study_values"), values),
    labelled(say("study_by"), by),
  ];
  choice.onchange = () => {
    const kind =
      draft.analysis?.tariff?.studies.find(({ name }) => name === choice.value)?.kind ?? "glm";
    [valuesField.hidden, byField.hidden] = [kind === "glm", kind !== "glm"];
  };
  draft.on("analysis", () => {
    const blocks = draft.analysis.tariff?.studies;
    if (!blocks) return;
    const chosen = choice.value;
    const options = blocks.map(({ name, kind }) =>
      h("option", { value: name }, `${name} (${kind})`),
    );
    fill(choice, h("option", { value: "" }, say("explore")), options);
    choice.value = blocks.some(({ name }) => name === chosen) ? chosen : "";
    choice.onchange();
  });
  const order = (given) => {
    const own = byField.hidden ? { values: values.value } : { by: by.value };
    return { kind: "study", ...given, choices: { block: choice.value, ...own } };
  };
  return jobScreen(draft, data, "studies", {
    controls: (runner, given) => [
      labelled(say("subject"), choice),
      valuesField,
      byField,
      runner.button(say("run_study"), () => order(given())),
    ],
    show: reports,
  });
}

export function impactScreen(draft, data) {
  const against = h("select");
  const [check, keepGoing] = checkbox(say("keep_going"));
  const draw = () => {
    const [chosen, others] = [against.value, folder.tariffs.filter((path) => path !== draft.path)];
    fill(
      against,
      h("option", { value: "" }, say("saved_version")),
      others.map((path) => h("option", path)),
    );
    against.value = others.includes(chosen) ? chosen : "";
  };
  folder.on("files", draw);
  draw();
  return jobScreen(draft, data, "impact", {
    needsPremium: true,
    controls: (runner, order) => [
      labelled(say("against"), against),
      check,
      runner.button(say("run_impact"), () => ({
        kind: "impact",
        ...order(),
        choices: { against: against.value, ...keepGoing() },
      })),
    ],
    show: reports,
  });
}

export function documentsScreen(draft, data) {
  const [check, keepGoing] = checkbox(say("keep_going"));
  const download = ({ files }, url) => files.forEach((name) => link(url, name).click());
  const ready = ({ files, counts, total, warnings: notes }, url) => {
    const tiles = Object.entries(counts ?? {}).filter(([, number]) => number);
    const form = draft.analysis?.tariff?.form;
    const tile = (label, value) => h("div", h("dt", label), h("dd", value));
    const figures = tiles.map(([status, number]) => tile(say(status), count(number)));
    if (form && typeof total === "number")
      figures.push(tile(say("total_premium"), money(total, form)));
    return h(
      ".card.ready",
      h(
        "header",
        h("span.badge.good", say("ready")),
        h(
          ".actions",
          files.map((name) => link(url, name, `↓ ${name}`)),
        ),
      ),
      counts && h("dl.covers", figures),
      warnings(notes),
    );
  };
  const premiums = jobScreen(draft, data, "premiums", {
    needsPremium: true,
    controls: (runner, order) => {
      const as = (format) => () => ({
        kind: "premiums",
        ...order(),
        choices: { format, ...keepGoing() },
      });
      return [check, runner.button("Excel", as("xlsx")), runner.button("CSV", as("csv"), "plain")];
    },
    show: ready,
    finished: download,
  });
  const paper = (kind, formats, box) => {
    const screen = jobScreen(draft, data, kind, {
      usesFiles: () => Boolean(box?.checked),
      controls: (runner, order) => {
        const as = (format) => () => ({ kind, ...order(), choices: { format } });
        return formats.map(([format, label], at) =>
          runner.button(label, as(format), at ? "plain" : "primary"),
        );
      },
      show: ready,
      finished: download,
    });
    if (box) {
      box.onchange = screen.drawFiles;
      screen.card.firstChild.after(h("label.check", box, say("with_portfolio")));
    }
    return h(".stack", { "data-job": kind }, screen.card, screen.runner.element);
  };
  const unsaved = notice("plain", [{ message: say("includes_edits") }]);
  const draw = () => (unsaved.hidden = !draft.unsaved);
  draft.on("text state", draw);
  draw();
  const { blocked, card, runner } = premiums;
  const papers = h(
    ".pair",
    paper(
      "note",
      [
        ["pdf", "PDF"],
        ["docx", "Word"],
        ["html", "HTML"],
      ],
      h("input", { type: "checkbox" }),
    ),
    paper("workbook", [["xlsx", "Excel"]]),
  );
  return {
    element: h(
      ".stack",
      blocked,
      unsaved,
      papers,
      h(".stack", { "data-job": "premiums" }, card, runner.element),
    ),
  };
}

export function startScreen() {
  const data = new Data("");
  const files = data.fields(() => ["policies", "claims"]);
  files.draw();
  const name = h("input", { value: say("draft_name") });
  const keys = ["policy", "exposure", "count", "cost", "mean_cost", "leave_out"];
  const guesses = Object.fromEntries(
    keys.map((key) => [key, h("input", { placeholder: say("guessed") })]),
  );
  const terms = {
    loss_ratio: h("input", { value: "70%" }),
    currency: h("input", { value: "EUR" }),
  };
  const drafting = new Runner(
    ["draft"],
    (state, url) =>
      reports(state, url, go("tariff", state.tariff), go("fit", state.tariff, "primary")),
    ({ tariff }) => {
      data.handTo(tariff, ["policies", "claims"]);
      drafting.element.scrollIntoView({ behavior: "smooth" });
    },
  );
  const draft = drafting.button(say("run_draft"), async () => {
    const typed = Object.entries({ ...guesses, ...terms }).map(([key, input]) => [
      key,
      input.value.trim(),
    ]);
    const choices = Object.fromEntries(typed.filter(([key, value]) => value || key in terms));
    const where = await destination(name.value);
    return where && { kind: "draft", ...data.order(["policies", "claims"]), choices, ...where };
  });
  const demo = new Runner(
    ["demo"],
    () => [],
    ({ tariff }) => (location.hash = address("tariff", tariff)),
  );
  const columns = h(
    "details",
    h("summary", say("columns")),
    h(
      ".fields",
      keys.map((key) => labelled(say(`column_${key}`), guesses[key])),
    ),
  );
  const settings = Object.entries({ draft_file: name, ...terms }).map(([key, input]) =>
    labelled(say(key), input),
  );
  const step = (key, at) =>
    h(
      "li",
      h("span.rank", String(at + 1)),
      h("div", h("b", say(key)), h("p.hint", say(`${key}_step`))),
    );
  const element = h(
    ".stack.start",
    h("header", h("h1", say("welcome")), h("p.hint", say("welcome_about"))),
    h(
      ".pair.uneven",
      h(".card.setup", intro("draft"), files.element, columns, h(".controls", settings, draft)),
      h(
        ".card.setup",
        intro("demo"),
        h(
          ".controls",
          demo.button(say("run_demo"), () => ({ kind: "demo" }), "plain"),
        ),
      ),
    ),
    drafting.element,
    demo.element,
    h("ol.steps", ["tariff", "fit", "impact", "documents"].map(step)),
  );
  return { element };
}
