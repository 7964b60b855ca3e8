// What the screens of long jobs share: the choice of files, the progress bar, and the result.

import { folder, readFile, remembered } from "./draft.js";
import { call, fill, h, labelled, lang, notice, say, select, warnings } from "./page.js";

const ROLES = ["policies", "claims", "history"];
// Stands for a kind of record that has no file of its own.
const FLAT = "*";
const pause = (milliseconds) => new Promise((resume) => setTimeout(resume, milliseconds));

/** Whether the user agrees, in a dialog whose safe answer is the default. */
export function agreed(question, action) {
  const dialog = h("dialog.card");
  const button = (kind, label, value) =>
    h(`button.${kind}`, { onclick: () => dialog.close(value) }, label);
  fill(
    dialog,
    h("p", question),
    h("footer", button("plain", say("cancel"), ""), button("primary", action, "yes")),
  );
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((answer) => {
    dialog.onclose = () => {
      dialog.remove();
      answer(dialog.returnValue === "yes");
    };
  });
}

/** Where a job may write a tariff, or null if the user keeps the file that is there. */
export async function destination(name) {
  const output = /\.tariff$/i.test(name.trim()) ? name.trim() : `${name.trim()}.tariff`;
  const { stamp } = await readFile(output);
  const allowed =
    stamp === null || (await agreed(say("replace_file", { file: output }), say("replace")));
  return allowed ? { output, stamp } : null;
}

async function upload(file, replace = false) {
  try {
    await call(`api/upload?${new URLSearchParams({ path: file.name, replace })}`, file);
    return true;
  } catch (refusal) {
    if (refusal.status !== 409) throw refusal;
    return (
      (await agreed(say("replace_file", { file: file.name }), say("replace"))) && upload(file, true)
    );
  }
}

/** The tables that a tariff is used with. They are remembered, and first guessed from their names. */
export class Data extends EventTarget {
  constructor(path) {
    super();
    this.kept = remembered("data", path);
    Object.assign(this, { path, tables: {}, reading: {} }, this.kept.get());
  }

  file(role) {
    const [, place, stem] = /^(.*\/|)(.*?)(?:\.tariff)?$/i.exec(this.path);
    const named = (name) => folder.tables.find((table) => table.startsWith(`${place}${name}.`));
    const own = (role) => named(`${stem}_${role}`) ?? named(`${stem}s_${role}`);
    // Policies that bear the tariff's name do not go with another portfolio's `claims.csv`.
    const policies = own("policies") ?? named(`${stem}s`);
    const guess = role === "policies" ? policies : own(role);
    const chosen =
      this.tables[role] ?? guess ?? (policies ? "" : (named(role) ?? named(`${role}s`)));
    return chosen === FLAT || folder.tables.includes(chosen) ? chosen : "";
  }

  set(group, key, value) {
    this[group][key] = value;
    this.kept.set({ tables: this.tables, reading: this.reading });
    this.dispatchEvent(new Event("change"));
  }

  order(roles) {
    const given = (pairs) =>
      Object.fromEntries(
        pairs
          .filter(([, value]) => value)
          .map(([key, value]) => [key, value === FLAT ? "" : value]),
      );
    return {
      tables: given(roles.map((role) => [role, this.file(role)])),
      reading: given(Object.entries(this.reading)),
    };
  }

  /** A tariff that is made from these files goes on with them. */
  handTo(path, roles) {
    const tables = Object.fromEntries(roles.map((role) => [role, this.file(role)]));
    remembered("data", path).set({ tables, reading: this.reading });
  }

  /** The controls, kept up to date. `roles` gives those that the screen needs. */
  fields(roles) {
    const [element, files, problems] = [h(".data"), h(".fields"), h("div")];
    const field = (role) => {
      const title = ROLES.includes(role) ? say(role) : role;
      const flat = ROLES.includes(role) ? [] : [[FLAT, say("in_policies")]];
      const options = [["", say("no_file")], ...flat, ...folder.tables.map((name) => [name])];
      const choice = select(options, this.file(role), (name) => this.set("tables", role, name), {
        name: role,
      });
      const input = h("input", { type: "file", hidden: true, "data-role": role });
      const button = h(
        "button",
        { onclick: () => input.click(), title: say("add_file_hint") },
        say("add_file"),
      );
      input.onchange = async () => {
        const [file] = input.files;
        Object.assign(button, { disabled: true, textContent: say("copying") });
        try {
          fill(problems);
          if (await upload(file)) this.set("tables", role, file.name);
          await folder.look();
        } catch (refusal) {
          fill(problems, notice("error", refusal.errors));
        }
        draw();
      };
      choice.setAttribute("aria-label", title);
      return h(".field.file", h("span.label", title), h("div", choice, button), input);
    };
    const draw = () => fill(files, roles().map(field));
    const option = (key, ...values) => {
      const options = [
        ["", say("from_file")],
        ...values.map((value) => [value, say(`read_${value}`)]),
      ];
      return labelled(
        say(key),
        select(options, this.reading[key] ?? "", (value) => this.set("reading", key, value)),
      );
    };
    const text = (key) => {
      const onchange = (event) => this.set("reading", key, event.target.value.trim());
      return labelled(
        say(key),
        h("input", { value: this.reading[key] ?? "", placeholder: say("from_file"), onchange }),
      );
    };
    const reading = h("details", h("summary", say("reading")));
    const drawReading = () => {
      const options = [
        option("decimal", "comma", "point"),
        option("date_format", "dmy", "mdy", "excel", "sas"),
      ];
      fill(reading, reading.firstChild, h(".fields", options, text("sheet"), text("encoding")));
    };
    reading.ontoggle = drawReading;
    folder.on("files", draw);
    this.addEventListener("change", draw);
    return { element: fill(element, files, reading, problems), draw };
  }
}

/** One job at a time, with its progress and its outcome. It goes on through a reload of the page. */
export class Runner {
  /** `show` draws a finished job. `finished` is called once, when it ends well. */
  constructor(name, show, finished = () => {}) {
    Object.assign(this, { kept: remembered("job", ...name), show, finished, buttons: [] });
    this.element = h(".outcome");
    if (this.kept.get()) queueMicrotask(() => this.follow(this.kept.get(), true));
  }

  /** `order` gives the job to start, or null. */
  button(label, order, kind = "primary") {
    const onclick = async () => {
      try {
        const given = await order();
        if (!given) return;
        const { key } = await call("api/jobs", { lang, ...given });
        await this.follow({ key, order: fingerprint(given) });
      } catch (refusal) {
        fill(this.element, notice("error", refusal.errors ?? [refusal]));
      }
    };
    this.buttons.push(h(`button.${kind}`, { onclick }, label));
    return this.buttons.at(-1);
  }

  async follow(job, resumed = false) {
    const [bar, share] = [h("progress", { "aria-label": say("working") }), h("span.hint")];
    const cancel = h(
      "button",
      { onclick: () => call(`api/jobs/${job.key}/cancel`, {}) },
      say("cancel"),
    );
    this.kept.set(job);
    this.job = null;
    const working = h(".card.progress", h("b", say("working")), bar, share, cancel);
    if (!resumed) fill(this.element, working);
    for (const button of this.buttons) button.disabled = true;
    let state;
    for (;;) {
      state = await call(`api/jobs/${job.key}`).catch(({ status, errors }) =>
        status ? { status: resumed ? "forgotten" : "failed", errors } : { status: "running" },
      );
      if (state.status !== "running") break;
      if (!working.parentNode) fill(this.element, working);
      if (state.progress) {
        bar.value = state.progress;
        share.textContent = state.progress.toLocaleString(lang, { style: "percent" });
      }
      await pause(200);
    }
    for (const button of this.buttons) button.disabled = false;
    const url = (name) => `results/${job.key}/${encodeURIComponent(name)}`;
    if (state.status === "done") {
      await folder.look();
      this.job = job;
      this.stale = notice("warning", [{ message: say("stale") }]);
      this.stale.hidden = true;
      fill(this.element, this.stale, this.show(state, url));
      this.kept.set({ ...job, seen: true });
      if (!job.seen) this.finished(state, url);
      this.watch?.();
    } else {
      this.kept.set(null);
      const errors =
        { failed: state.errors, cancelled: [{ message: say("cancelled") }] }[state.status] ?? [];
      fill(this.element, notice(state.status === "failed" ? "error" : "plain", errors));
    }
  }

  /** Warns while the result is not that of the text and the files now chosen. */
  compare(current, ...sources) {
    this.watch = () => this.job && (this.stale.hidden = this.job.order === fingerprint(current()));
    for (const [source, event] of sources) source.addEventListener(event, this.watch);
  }
}

function fingerprint({ text, tables, reading }) {
  let hash = 0;
  for (const letter of JSON.stringify([text, tables, reading]))
    hash = (Math.imul(hash, 31) + letter.codePointAt(0)) | 0;
  return hash;
}

export const link = (url, name, label = name) =>
  h("a.button", { href: url(name), download: name }, label);

/** A job's reports, each in a frame that runs no script. */
export function reports({ pages = {}, files = [], warnings: notes }, url, ...actions) {
  const keys = Object.keys(pages).filter((key) => pages[key]);
  const frame = h("iframe", { sandbox: "", title: say("report") });
  const tabs = h(".tabs", { role: "tablist" });
  const open = (chosen) => {
    frame.src = url(pages[chosen]);
    const tab = (key) =>
      h(
        "button",
        { role: "tab", "aria-selected": key === chosen, onclick: () => open(key) },
        say(key),
      );
    fill(tabs, keys.map(tab));
  };
  open(keys[0]);
  const downloads = files.map((name) =>
    link(url, name, `↓ ${name.split(".").at(-1).toUpperCase()}`),
  );
  const told =
    notes.length > 0 &&
    h(
      "details.told",
      { open: notes.length < 4 },
      h("summary", say("warnings", { count: notes.length })),
      warnings(notes),
    );
  return [told, h(".card.report", h("header", tabs, h(".actions", downloads, actions)), frame)];
}
