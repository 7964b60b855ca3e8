// The text editor: a plain textarea, with its colours, errors and completions drawn around it.

import { remembered } from "./draft.js";
import { afterPause, call, coded, fill, h, say } from "./page.js";

const LINE = 21;
const WORD = /[\p{L}\p{N}\p{M}_.]/u;
const { patterns } = await call("api/colours");
const TOKENS = new RegExp(patterns.map(({ match }) => `(${match})`).join("|"), "gu");
const STYLES = patterns.map(({ name }) => name.split(".").slice(0, 2).join("-"));

function coloured(line) {
  const parts = [];
  let position = 0;
  for (const found of line.length < 2000 ? line.matchAll(TOKENS) : []) {
    const style = STYLES[found.slice(1).findIndex((group) => group !== undefined)];
    parts.push(line.slice(position, found.index), h(`span.${style}`, found[0]));
    position = found.index + found[0].length;
  }
  return h("div", parts, line.slice(position));
}

/** How many items two lists, or texts, share at their start and then at their end. */
function sharedEnds(a, b) {
  const most = Math.min(a.length, b.length);
  let [start, end] = [0, 0];
  while (start < most && a[start] === b[start]) start++;
  while (end < most - start && a[a.length - 1 - end] === b[b.length - 1 - end]) end++;
  return [start, end];
}

const folded = (text) =>
  text
    .normalize("NFD")
    .replace(/[\p{M}"]/gu, "")
    .toLowerCase();

export class Editor {
  constructor(draft) {
    Object.assign(this, { draft, lines: [], offered: [] });
    this.area = h("textarea", {
      spellcheck: false,
      wrap: "off",
      autocomplete: "off",
      "aria-label": say("tariff"),
    });
    this.colours = h("pre.colours", { "aria-hidden": true });
    this.marks = h("pre.marks", { "aria-hidden": true });
    this.numbers = h("pre.numbers", { "aria-hidden": true });
    this.menu = h(".popup.menu", { role: "listbox", hidden: true });
    this.tip = h(".popup.tip", { role: "tooltip", hidden: true });
    this.sheet = h(".sheet", this.marks, this.colours, this.area, this.menu, this.tip);
    this.element = h(".editor", h(".page", this.numbers, this.sheet));
    this.hoverSoon = afterPause(350, () => this.hover());
    this.suggestSoon = afterPause(120, () => this.suggest());
    Object.assign(this.area, {
      oninput: (event) => this.typed(event),
      onkeydown: (event) => this.key(event),
      onblur: () => this.offer([]),
      onclick: () => this.offer([]),
      onmousemove: (event) => this.point(event),
      onmouseleave: () => this.point(null),
    });
    const scroll = remembered("scroll", draft.path);
    this.element.onscroll = afterPause(
      200,
      () => this.element.isConnected && scroll.set(this.element.scrollTop),
    );
    this.shown = () => (this.element.scrollTop = scroll.get() ?? 0);
    draft.on("text", () => this.draw());
    draft.on("analysis problems", () => this.underline());
    this.draw();
  }

  /** Colours again only the lines that have changed. */
  draw() {
    const { text } = this.draft;
    if (this.area.value !== text) {
      const caret = text.length - sharedEnds(this.area.value, text)[1];
      this.area.value = text;
      if (this.lines.length) this.select(caret);
      else this.area.setSelectionRange(0, 0);
    }
    const lines = text.split("\n");
    const [start, end] = sharedEnds(this.lines, lines);
    const old = [...this.colours.children];
    const added = document.createDocumentFragment();
    for (const line of lines.slice(start, lines.length - end)) added.append(coloured(line));
    this.colours.insertBefore(added, old[old.length - end] ?? null);
    for (const line of old.slice(start, old.length - end)) line.remove();
    if (lines.length !== this.lines.length) {
      this.numbers.textContent = lines.map((_, at) => at + 1).join("\n");
      fill(this.marks);
    }
    this.lines = lines;
  }

  place(offset) {
    const before = this.draft.text.slice(0, offset).split("\n");
    return { line: before.length - 1, column: before.at(-1).length };
  }

  underline() {
    const mark = ({ severity, start, end }) => {
      const { line, column } = this.place(start);
      const text = this.lines[line];
      const word = h("span", text.slice(column, column + end - start) || " ");
      const row = h(`div.${severity}`, text.slice(0, column), word);
      row.style.top = `${line * LINE}px`;
      return row;
    };
    fill(this.marks, this.draft.analysis.problems.map(mark));
  }

  select(start, end = start) {
    this.area.setSelectionRange(start, end);
    const { line, column } = this.place(start);
    const [view, top] = [this.element, line * LINE];
    if (top < view.scrollTop || top + 2 * LINE > view.scrollTop + view.clientHeight) {
      const isNear = Math.abs(top - view.scrollTop - view.clientHeight) < 2 * LINE;
      view.scrollTop = top - (isNear ? view.clientHeight - 3 * LINE : view.clientHeight / 3);
    }
    const [left, room] = [
      column * this.letterWidth(),
      view.clientWidth - this.numbers.offsetWidth - 40,
    ];
    view.scrollLeft = Math.min(Math.max(view.scrollLeft, left - room), left);
  }

  goTo(start, end) {
    this.area.focus({ preventScroll: true });
    this.select(start, end);
  }

  letterWidth() {
    const ruler = document.createElement("canvas").getContext("2d");
    const { fontSize, fontFamily } = getComputedStyle(this.area);
    ruler.font = `${fontSize} ${fontFamily}`;
    return ruler.measureText("0").width;
  }

  insert(text, start = this.area.selectionStart, end = this.area.selectionEnd) {
    this.area.setRangeText(text, start, end, "end");
    this.typed({});
  }

  typed({ data, inputType }) {
    this.draft.edit(this.area.value, true);
    // The text area has no scrolling of its own: the editor around it follows the caret.
    this.area.scrollTo(0, 0);
    this.select(this.area.selectionStart, this.area.selectionEnd);
    this.tip.hidden = true;
    const goesOn = inputType === "insertText" && data?.length === 1 && WORD.test(data);
    this.offer([]);
    if (goesOn) this.suggestSoon();
    this.wantsMenu = goesOn;
  }

  key(event) {
    const { key, shiftKey } = event;
    const { value, selectionStart: start, selectionEnd: end } = this.area;
    const lineStart = start && value.lastIndexOf("\n", start - 1) + 1;
    const hasMenu = this.offered.length > 0;
    const leaves = this.escaped;
    this.escaped = key === "Escape" || (leaves && key === "Shift");
    if (event.isComposing) return;
    if (hasMenu && (key === "ArrowDown" || key === "ArrowUp")) {
      const size = this.offered.length;
      this.offer(this.offered, (this.chosen + (key === "ArrowDown" ? 1 : size - 1)) % size);
    } else if (hasMenu && (key === "Enter" || key === "Tab")) {
      this.accept(this.offered[this.chosen]);
    } else if (key === " " && event.ctrlKey) {
      this.wantsMenu = true;
      this.suggest();
    } else if (key === "Enter") {
      const before = value.slice(lineStart, start);
      this.insert(`\n${/^ */.exec(before)[0]}${before.trimEnd().endsWith("{") ? "  " : ""}`);
    } else if (key === "}" && /^ {2,}$/.test(value.slice(lineStart, start))) {
      this.insert("}", start - 2);
    } else if (key === "Tab" && !leaves && start === end && !shiftKey) {
      this.insert("  ");
    } else if (key === "Tab" && !leaves) {
      const lines = value.slice(lineStart, end);
      const moved = shiftKey ? lines.replace(/^ {1,2}/gm, "") : lines.replace(/^(?=.)/gm, "  ");
      this.insert(moved, lineStart, end);
      if (start !== end) this.area.setSelectionRange(lineStart, lineStart + moved.length);
    } else {
      if (/^(Arrow|Page|Home|End|Escape)/.test(key)) this.wantsMenu = this.offer([]);
      return;
    }
    event.preventDefault();
  }

  async suggest() {
    const [text, offset] = [this.draft.text, this.area.selectionStart];
    const found = await this.draft.ask("completion", { offset }).catch(() => null);
    if (
      !found ||
      !this.wantsMenu ||
      text !== this.draft.text ||
      offset !== this.area.selectionStart
    )
      return;
    const typed = text.slice(found.start, offset);
    const position = (item) => folded(item.text).indexOf(folded(typed));
    const items = found.items.filter((item) => position(item) >= 0);
    items.sort((a, b) => (position(a) > 0) - (position(b) > 0));
    this.wordStart = found.start;
    // After a whole word, Enter must start a new line.
    this.offer(items.some((item) => item.text === typed) ? [] : items.slice(0, 50));
  }

  offer(items, chosen = 0) {
    Object.assign(this, { offered: items, chosen });
    const option = (item, at) => {
      const onmousedown = (event) => {
        event.preventDefault();
        this.accept(item);
      };
      const detail = h("span", item.detail.replace(/^(\w+) [^ (]+?(:| gives|$)/, "$1$2"));
      return h(
        "div",
        { role: "option", "aria-selected": at === chosen, onmousedown },
        h("b", item.text),
        detail,
      );
    };
    fill(this.menu, items.map(option)).hidden = !items.length;
    if (!items.length) return;
    this.put(this.menu, this.wordStart);
    this.menu.children[chosen].scrollIntoView({ block: "nearest" });
  }

  accept(item) {
    this.insert(item.text, this.wordStart);
  }

  put(popup, offset) {
    const { line, column } = this.place(offset);
    const below = (line + 1) * LINE + 12;
    const fits = below + popup.offsetHeight < this.element.scrollTop + this.element.clientHeight;
    popup.style.top = `${fits ? below : Math.max(below - LINE - popup.offsetHeight - 4, 0)}px`;
    popup.style.left = `${column * this.letterWidth()}px`;
  }

  point(event) {
    this.pointer = event && { x: event.offsetX, y: event.offsetY };
    this.tip.hidden = true;
    this.hoverSoon();
  }

  async hover() {
    const { pointer } = this;
    if (!pointer || !this.draft.current) return;
    const padding = parseFloat(getComputedStyle(this.area).paddingTop);
    const line = Math.floor((pointer.y - padding) / LINE);
    const column = Math.floor((pointer.x - padding) / this.letterWidth());
    if (!this.lines[line]?.[column]?.trim()) return;
    const offset = this.lines.slice(0, line).reduce((sum, text) => sum + text.length + 1, column);
    const problems = this.draft.analysis.problems.filter(
      ({ start, end }) => start <= offset && offset < end,
    );
    const found = await this.draft.ask("hover", { offset }).catch(() => null);
    if (pointer !== this.pointer || !(found || problems.length)) return;
    const told = problems.map(({ message, hint }) => [
      h("p", coded(message)),
      hint && h("p.hint", coded(hint)),
    ]);
    fill(
      this.tip,
      told,
      found && [h("code", found.signature), found.note && h("p", found.note)],
    ).hidden = false;
    this.put(this.tip, offset);
  }
}

/** The screen: the editor, between the file's outline and its problems. */
export function tariffScreen(draft) {
  const editor = new Editor(draft);
  const [outline, problems] = [h("nav.outline", { "aria-label": say("outline") }), h(".problems")];
  const align = async () => {
    const before = draft.text;
    const { text } = await draft.ask("alignment");
    if (before === draft.text) draft.edit(text);
  };
  const draw = () => {
    const heading = ({ name, kind, start }) =>
      h(
        "button",
        { onclick: () => editor.goTo(start), title: name },
        h("b", name),
        h("span", kind),
      );
    const problem = ({ severity, line, place, message, hint, start, end }) =>
      h(
        `button.${severity}`,
        { onclick: () => editor.goTo(start, end) },
        h("span.line", say("line", { line })),
        h("span", place && `${place}: `, coded(message), hint && h("span.hint", coded(hint))),
      );
    fill(outline, h("h3", say("outline")), draft.analysis.outline.map(heading));
    fill(problems, draft.analysis.problems.map(problem));
  };
  draft.on("analysis problems", draw);
  const tools = h(
    ".tools",
    h("button.quiet", { onclick: () => draft.undo() }, say("undo")),
    h("button.quiet", { onclick: () => draft.redo() }, say("redo")),
    h("button.quiet", { onclick: align }, say("align")),
    h("span.hint", say("editor_keys")),
  );
  const element = h(".split", h(".card.text", tools, editor.element, problems), outline);
  return { element, shown: editor.shown };
}
