// The service's own page: a form for the tariff that is being served.

import { call, day, fill, h, labelled, lang, languages, notice, say } from "./page.js";
import { Quoter } from "./quoter.js";

const [title, problems] = [h(".title"), h("div")];
const date = h("input", { type: "date", name: "on", onchange: describe });
const quoter = new Quoter(ask);
const query = (more) => new URLSearchParams({ ...more, ...(date.value && { on: date.value }) });

async function ask(policy) {
  const answer = await call(`quote?${query({ trace: true, lang })}`, policy);
  // The tariff has been reloaded, and may have other inputs or covers.
  if (answer.fingerprint !== quoter.tariff.fingerprint) await describe();
  return answer;
}

async function describe() {
  try {
    const tariff = await call(`tariff?${query()}`);
    if (tariff.versions && !date.value) date.value = tariff.effective;
    document.title = `${tariff.name} · Barème`;
    const since = say("version_since", { version: tariff.version, day: day(tariff.effective) });
    fill(title, h("h1", tariff.name), h("span", since));
    fill(problems);
    quoter.show(tariff, tariff.versions && h(".fields", labelled(say("on"), date)));
  } catch (refusal) {
    fill(problems, notice("error", refusal.errors));
    quoter.edited();
  }
}

const logo = h("img", { src: "static/icon.svg", alt: "" });
const schema = h("a", { href: "openapi.json" }, "OpenAPI");
fill(
  document.body,
  h("header.banner", logo, title, schema, languages()),
  h("main", problems, quoter.element),
);
describe();
