// What every page needs: elements, wording, numbers, and calls to the server.

/** An element, as in `h("p.hint", { title }, "text")`. Texts stay texts: no HTML is ever parsed. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag || "div");
  element.classList.add(...classes.filter(Boolean));
  const options = children[0]?.constructor === Object ? children.shift() : {};
  fill(element, children);
  for (const [key, value] of Object.entries(options)) {
    if (value === undefined || value === null) continue;
    if (key.includes("-") || key === "role") element.setAttribute(key, value);
    else element[key] = value;
  }
  return element;
}

export function fill(element, ...children) {
  const kept = (child) => child instanceof Node || (typeof child === "string" && child);
  element.replaceChildren(...children.flat(Infinity).filter(kept));
  return element;
}

export const lang =
  localStorage.getItem("bareme.lang") ?? (navigator.language.startsWith("fr") ? "fr" : "en");
document.documentElement.lang = lang;
const phrases = (await (await fetch("wording")).json())[lang];

/** A phrase of templates/wording/web.*.toml, with its `{values}` filled in. */
export function say(key, values = {}) {
  return phrases[key].replace(/\{(\w+)\}/g, (_, name) => values[name]);
}

export function languages() {
  const choose = (code) => () => {
    localStorage.setItem("bareme.lang", code);
    location.reload();
  };
  const button = (code, title) =>
    h(
      "button",
      { onclick: choose(code), title, "aria-pressed": code === lang },
      code.toUpperCase(),
    );
  return h(".languages", button("en", "English"), button("fr", "Français"));
}

export const count = (value) => value.toLocaleString(lang);

export function money(amount, { currency, decimals }) {
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: 12 };
  if (/^[A-Z]{3}$/.test(currency)) {
    return amount.toLocaleString(lang, { style: "currency", currency, ...digits });
  }
  return `${amount.toLocaleString(lang, digits)} ${currency}`;
}

export const day = (iso) =>
  new Date(`${iso}T12:00`).toLocaleDateString(lang, { dateStyle: "long" });

/** The server's refusal. Its status is 0 where it did not answer. */
export class Refusal extends Error {
  constructor(status, errors) {
    super(errors[0].message);
    Object.assign(this, { status, errors });
  }
}

export async function call(path, body) {
  const sent = body?.constructor === Object ? JSON.stringify(body) : body;
  let response, answer;
  try {
    const headers = body instanceof Blob ? {} : { "Content-Type": "application/json" };
    response = await fetch(path, body === undefined ? {} : { method: "POST", headers, body: sent });
    answer = await response.json();
  } catch {
    throw new Refusal(response?.status === 403 ? 403 : 0, [{ message: say("offline") }]);
  }
  if (!response.ok) throw new Refusal(response.status, answer.errors);
  return answer;
}

/** A message, with what stands between backquotes shown as code. */
export const coded = (text) => text.split("`").map((part, at) => (at % 2 ? h("code", part) : part));

export function notice(kind, problems) {
  const item = ({ place, message, hint }) =>
    h(
      "p",
      place && h("span.place", `${place} `),
      coded(message),
      hint && h("span.hint", coded(hint)),
    );
  const role = kind === "error" ? "alert" : "status";
  return problems.length > 0 && h(`.notice.${kind}`, { role }, problems.map(item));
}

export const warnings = (messages) =>
  notice(
    "warning",
    messages.map((message) => ({ message })),
  );

export function select(options, value, onchange, more = {}) {
  const items = options.map(([value, label]) => h("option", { value }, label ?? value));
  return h("select", { value, onchange: (event) => onchange(event.target.value), ...more }, items);
}

export function labelled(label, control, ...more) {
  control.setAttribute("aria-label", label);
  return h("label.field", h("span.label", label), control, more);
}

/** A function that runs `job` once its calls have paused. */
export function afterPause(milliseconds, job) {
  let timer;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(job, milliseconds);
  };
}
