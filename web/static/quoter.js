// A quoting form, built from a tariff's description, beside the premium and its calculation.

import {
  afterPause,
  fill,
  h,
  labelled,
  lang,
  money,
  notice,
  say,
  select,
  warnings,
} from "./page.js";

/** What was typed as a JSON number, digit for digit. Null if it is none, or could be two. */
function numberLiteral(typed) {
  const text = typed
    .trim()
    .replace(/(?<=\d)[\s_](?=\d{3}(?!\d))/g, "")
    .replace("−", "-");
  const found = /^(-?)0*(\d+)(?:([.,])(\d+))?(\s?%)?$/.exec(text);
  if (!found) return null;
  const [, sign, whole, mark, part, percent] = found;
  const couldGroup = part?.length === 3 && whole.length <= 3 && whole !== "0";
  if (couldGroup && mark !== (lang === "fr" ? "," : ".")) return null;
  return `${sign}${whole}${part ? `.${part}` : ""}${percent ? "e-2" : ""}`;
}

function typedForm(value) {
  if (Array.isArray(value)) return value.map(typedForm);
  if (typeof value === "object") {
    return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, typedForm(each)]));
  }
  const digits = { useGrouping: false, maximumFractionDigits: 20 };
  return typeof value === "number" ? value.toLocaleString(lang, digits) : String(value);
}

const own = (object, key) => (Object.hasOwn(object, key) ? object[key] : undefined);
const shownInputs = (inputs) => inputs.filter((input) => input.read);

export class Quoter {
  /** `ask` takes a policy's JSON, and gives the answer with its steps. `values` are as typed. */
  constructor(ask, values = {}, changed = () => {}) {
    Object.assign(this, { ask, values, changed, turn: 0 });
    this.form = h("form.card.inputs", { onsubmit: (event) => event.preventDefault() });
    this.result = h(".result", { "aria-live": "polite" });
    this.element = h(".quoter", this.form, this.result);
    this.soon = afterPause(120, () => this.quote());
  }

  show(tariff, before) {
    const shape = JSON.stringify([tariff.inputs, tariff.tables, tariff.examples]);
    Object.assign(this, { tariff, before });
    if (shape !== this.shape) this.draw();
    this.shape = shape;
    this.quote();
  }

  useExample(position) {
    this.values = typedForm(this.tariff.examples[position].policy);
    this.draw();
    this.edited();
  }

  edited() {
    // A premium must never stand beside inputs that did not give it.
    this.turn += 1;
    this.result.classList.add("stale");
    this.changed(this.values);
    this.soon();
  }

  draw() {
    const { inputs, tables, examples } = this.tariff;
    const choices = [["", say("fill_from_example")], ...examples.map(({ name }, at) => [at, name])];
    const example = select(choices, "", (at) => at && this.useExample(at), {
      className: "quiet",
      "aria-label": say("fill_from_example"),
    });
    this.controls = new Map();
    const fields = shownInputs(inputs).map((input) => {
      const problem = h("span.problem");
      const control = this.control(input, this.values, input.name, problem);
      const note = input.note && h("span.hint", input.note);
      return labelled(input.label, control, note, problem);
    });
    fill(
      this.form,
      h("header", h("h2", say("policy")), examples.length > 0 && example),
      this.before,
      h(".fields", fields),
      tables.map((table) => this.rows(table)),
    );
  }

  rows(table) {
    if (!Array.isArray(own(this.values, table.name))) this.values[table.name] = [];
    const [rows, inputs] = [this.values[table.name], shownInputs(table.inputs)];
    const change = (edit) => () => {
      edit();
      this.draw();
      this.edited();
    };
    const line = (row, at) => {
      const cell = (input) => {
        const control = this.control(input, row, `${table.name}.${at + 1}.${input.name}`);
        control.setAttribute("aria-label", `${table.label} ${at + 1}: ${input.label}`);
        return h("td", control);
      };
      const remove = {
        type: "button",
        title: say("remove_row"),
        onclick: change(() => rows.splice(at, 1)),
      };
      return h("tr", inputs.map(cell), h("td", h("button.icon", remove, "×")));
    };
    const head = h(
      "tr",
      inputs.map((input) => h("th", { title: input.note }, input.label)),
    );
    const add = h(
      "button.quiet",
      { type: "button", onclick: change(() => rows.push({})) },
      say("add_row"),
    );
    const title = table.kind === "records" ? table.label : say(table.name);
    return h(
      "section.rows",
      h("header", h("h3", title), add),
      rows.length ? h(".scroll", h("table", head, rows.map(line))) : h("p.hint", say("no_rows")),
    );
  }

  control(input, values, path, problem) {
    const set = (value) => {
      values[input.name] = value;
      this.edited();
    };
    const value = own(values, input.name) ?? "";
    const usual =
      input.default === null ? "" : say("by_default", { value: typedForm(input.default) });
    const truth = [
      ["true", say("yes")],
      ["false", say("no")],
    ];
    const levels = input.type === "boolean" ? truth : input.levels?.map((x) => [x.value, x.label]);
    // A level that the tariff no longer has stays in view, with its error.
    const lost = value && levels?.every(([level]) => level !== value) ? [[value]] : [];
    const control = levels
      ? select([["", usual], ...levels, ...lost], value, set)
      : h("input", {
          type: input.type === "date" ? "date" : "text",
          value,
          placeholder: usual || input.domain.join(", "),
          autocomplete: "off",
          oninput: (event) => set(event.target.value),
        });
    control.name = path;
    this.controls.set(path, { control, problem });
    return control;
  }

  /** The policy's JSON, written by hand so that no number passes through a double. */
  policy(errors) {
    const row = (inputs, values, prefix) =>
      shownInputs(inputs).flatMap(({ name, type }) => {
        const typed = own(values, name);
        if (typeof typed !== "string" || !typed.trim()) return [];
        let value = type === "boolean" ? String(typed === "true") : JSON.stringify(typed);
        if (type === "number" || type === "integer") value = numberLiteral(typed);
        if (value === null) errors.push({ field: prefix + name, message: say("not_a_number") });
        return [`${JSON.stringify(name)}:${value}`];
      });
    const tables = this.tariff.tables.map(({ name, inputs }) => {
      const rows = this.values[name].map(
        (values, at) => `{${row(inputs, values, `${name}.${at + 1}.`)}}`,
      );
      return `${JSON.stringify(name)}:[${rows}]`;
    });
    return `{${[...row(this.tariff.inputs, this.values, ""), ...tables]}}`;
  }

  async quote() {
    const [turn, errors] = [++this.turn, []];
    const policy = this.policy(errors);
    const answer = errors.length
      ? { errors }
      : await this.ask(policy).catch(({ errors }) => ({ errors }));
    if (turn !== this.turn) return;
    this.result.classList.remove("stale");
    for (const [path, { control, problem }] of this.controls) {
      const found = answer.errors?.find(
        (error) => error.field === path && error.code !== "no-value",
      );
      control.setAttribute("aria-invalid", Boolean(found));
      if (problem) problem.textContent = found?.message.replaceAll("`", "") ?? "";
    }
    fill(this.result, answer.errors ? this.refusal(answer.errors) : this.premium(answer));
  }

  refusal(errors) {
    const label = (path) => this.controls.get(path)?.control.getAttribute("aria-label") ?? path;
    const lacking = errors.filter((error) => error.code === "no-value" && error.field);
    const others = errors.filter((error) => !lacking.includes(error));
    const names = lacking.map((error) => label(error.field)).join(", ");
    return h(
      ".card.premium",
      h("span.label", say("premium")),
      h("strong.amount.none", "—"),
      names && h("p.hint", say("still_needed", { names })),
      notice(
        "error",
        others.map((error) => ({ ...error, place: error.field && label(error.field) })),
      ),
    );
  }

  premium(answer) {
    const { tariff } = this;
    const amount = (value) => (typeof value === "number" ? money(value, tariff) : "—");
    const cover = ({ name, label }) =>
      h("div", h("dt", label), h("dd", amount(answer.covers[name])));
    const saved = answer.saved !== undefined && answer.saved !== answer.premium;
    return [
      h(
        ".card.premium",
        h(
          "header",
          h("span.label", say("premium")),
          h(`span.badge.${answer.status}`, say(answer.status)),
        ),
        h("strong.amount", { "data-key": "premium" }, amount(answer.premium)),
        saved && h("p.hint", say("with_saved", { amount: amount(answer.saved) })),
        answer.reason && h("p.reason", answer.reason),
        answer.status !== "declined" &&
          tariff.covers.length > 0 &&
          h("dl.covers", tariff.covers.map(cover)),
        warnings(answer.warnings),
      ),
      h(".card.trace", h("header", h("h2", say("calculation"))), trace(answer.steps)),
    ];
  }
}

function trace(steps) {
  const line = ({ name, label, record, formula, working, details, text, note }) => {
    const parts = [...new Set([formula, working])].filter((part) => part && part !== text);
    return h(
      "tr",
      h("th", { title: note || name }, label, record && h("div.hint", record)),
      h(
        "td.working",
        [...parts, ...details].map((part) => h("div", part.replaceAll("`", ""))),
      ),
      h("td.value", text),
    );
  };
  return h("table", steps.filter((step) => step.kind !== "input" || step.details.length).map(line));
}
