// The screen of tables: each as a grid, which takes typing and Excel's cells.

import { count, fill, h, lang, notice, say } from "./page.js";

// A longer table is searched, since thousands of inputs would freeze the page.
const MOST_SHOWN = 200;

/** Excel's clipboard: tabs between cells, and quotes around one that holds a tab or a line's end. */
function pastedCells(text) {
  const rows = [[]];
  const cell = /(?:"((?:[^"]|"")*)"(?=[\t\n]|$)|([^\t\n]*))(\t|\n|$)/g;
  for (const [, quoted, bare, end] of text
    .replace(/\r\n?/g, "\n")
    .replace(/\n+$/, "")
    .matchAll(cell)) {
    rows.at(-1).push(bare ?? quoted.replaceAll('""', '"'));
    if (!end) break;
    if (end === "\n") rows.push([]);
  }
  return rows;
}

export function tablesScreen(draft) {
  const [list, card, problems] = [h("nav.outline"), h(".card.grid"), h("div")];
  // `grids` are those of the text `read`. `grid` is the one on show, with what is typed in it.
  let [grids, saved, read, chosen, grid, sending] = [[], [], null, 0, null, Promise.resolve()];
  const search = h("input", {
    type: "search",
    placeholder: say("find_level"),
    "aria-label": say("find_level"),
  });
  const element = h(".split.left", list, h(".stack", card, problems));

  async function load() {
    if (!element.isConnected || read === draft.text) return;
    const text = draft.text;
    const found = await Promise.all([
      draft.ask("grids"),
      draft.ask("grids", { text: draft.disk.text }),
    ]);
    if (text !== draft.text) return;
    [[grids, saved], read] = [found, text];
    choose(Math.min(chosen, grids.length - 1));
  }

  function choose(position) {
    if (position !== chosen) search.value = "";
    chosen = Math.max(position, 0);
    grid = structuredClone(grids[chosen]);
    const entry = ({ title }, at) =>
      h(
        "button",
        { onclick: () => choose(at), "aria-current": at === chosen, title },
        h("b", title),
      );
    fill(list, h("h3", say("tables")), grids.map(entry));
    draw();
  }

  /** Edits are sent in turn, each on the text that the one before has left. */
  function send(redraw) {
    const [position, sent, cells] = [chosen, grid, structuredClone(grid.cells)];
    sending = sending.then(async () => {
      try {
        if (read !== draft.text) return await load();
        const { text } = await draft.ask("grid", { position, cells, lang });
        const found = await draft.ask("grids", { text });
        if (read !== draft.text) return await load();
        [grids, read] = [found, text];
        draft.edit(text);
        fill(problems);
        const untouched = sent === grid && JSON.stringify(cells) === JSON.stringify(grid.cells);
        if (untouched && redraw) choose(position);
        else if (untouched) refresh();
      } catch (refusal) {
        if (redraw && sent === grid) draw();
        fill(problems, notice("error", [{ message: say("not_written") }, ...refusal.errors]));
      }
    });
    draft.pending = sending;
  }

  /** Shows the cells as the file now spells them, and leaves alone the one being typed in. */
  function refresh() {
    const { cells } = grids[chosen];
    const isSameShape = cells.length === grid.cells.length;
    for (const input of card.querySelectorAll("td input")) {
      const { row, column } = input.dataset;
      if (isSameShape && input.value === grid.cells[row][column]) {
        grid.cells[row][column] = cells[row][column] ?? "";
        if (input.value !== grid.cells[row][column]) input.value = grid.cells[row][column];
      }
      compare(input, +row, +column);
    }
    measure();
  }

  /** A bar beside each row of one value, so that a slipped digit stands out. */
  function measure() {
    const size = (cell) =>
      cell === "reference"
        ? 1
        : Math.abs(parseFloat(cell.replaceAll("_", ""))) / (cell.includes("%") ? 100 : 1);
    const sizes = grid.cells.map((cells) => size(cells.at(-1)) || 0);
    const largest = sizes.reduce((a, b) => Math.max(a, b), 0) || 1;
    for (const bar of card.querySelectorAll(".size div"))
      bar.style.width = `${(100 * sizes[bar.dataset.of]) / largest}%`;
  }

  const keyCount = () => (grid.crossed ? 1 : grid.keys.length);
  const width = () =>
    grid.crossed ? grid.cells[0].length : grid.keys.length + grid.columns.length;
  const cellAt = (row, column) =>
    card.querySelector(`[data-row="${row}"][data-column="${column}"]`);

  function compare(input, row, column) {
    const before = saved.find(
      (each) => each.title === grid.title && each.crossed === grid.crossed,
    ) ?? { cells: [] };
    const keys = (cells) => cells.slice(0, keyCount()).join("\t");
    before.byKeys ??= new Map(before.cells.map((cells) => [keys(cells), cells]));
    const old = before.byKeys.get(keys(grid.cells[row]))?.[column];
    input.classList.toggle("changed", old !== input.value);
    input.title = old && old !== input.value ? say("was", { value: old }) : "";
  }

  function paste(event, top, left) {
    const text = event.clipboardData.getData("text/plain");
    if (!/[\t\n]/.test(text)) return;
    event.preventDefault();
    const rows = pastedCells(text);
    const needed = left + Math.max(...rows.map((cells) => cells.length));
    if (needed > width() && !(grid.crossed && top === 0)) {
      return fill(
        problems,
        notice("error", [{ message: say("too_wide", { columns: width() - left }) }]),
      );
    }
    // A spreadsheet's heading is no row, and a whole table takes the place of the old one.
    const names = grid.keys.map((key) => key.toLowerCase());
    if (!grid.crossed && !top && !left && rows[0][0].trim().toLowerCase() === names[0])
      rows.shift();
    if (!top && !left && rows.length > 1 && (needed >= width() || (grid.crossed && !rows[0][0])))
      grid.cells = [];
    rows.forEach((cells, at) => {
      const row = (grid.cells[top + at] ??= Array(left).fill(""));
      row.splice(left, cells.length, ...cells);
    });
    send(true);
  }

  function cell(row, column) {
    const isKey = column < keyCount() || (grid.crossed && !row);
    const input = h("input", {
      value: grid.cells[row][column] ?? "",
      "data-row": row,
      "data-column": column,
      "aria-label": say("cell", { row: row + 1, column: column + 1 }),
      autocomplete: "off",
      spellcheck: false,
      onfocus: () => input.select(),
      onpaste: (event) => paste(event, row, column),
      onchange() {
        if (!input.isConnected || input.value === grid.cells[row][column]) return;
        grid.cells[row][column] = input.value;
        send(false);
      },
      onkeydown(event) {
        const step = { ArrowUp: -1, ArrowDown: 1, Enter: event.shiftKey ? -1 : 1 }[event.key];
        if (!step) return;
        event.preventDefault();
        input.onchange();
        cellAt(row + step, column)?.focus();
      },
    });
    compare(input, row, column);
    return h(isKey ? "td.key" : "td", input);
  }

  function draw() {
    if (!grid) return fill(card, h("p.hint", say("no_tables")));
    const columns = [...Array(width()).keys()];
    const remove = (row) => () => {
      grid.cells.splice(row, 1);
      send(true);
    };
    const add = () => {
      grid.cells.push(columns.map(() => ""));
      draw();
      cellAt(grid.cells.length - 1, 0).focus();
    };
    const line = (row) => {
      const button = h(
        "button.icon",
        { title: say("remove_row"), onclick: remove(row), tabIndex: -1 },
        "×",
      );
      const end = h("td.end", (row > 0 || !grid.crossed) && button);
      return h(
        "tr",
        columns.map((column) => cell(row, column)),
        end,
        grid.columns.length === 1 && h("td.size", h("div", { "data-of": row })),
      );
    };
    const head = grid.crossed
      ? [h("th", grid.keys[0]), h("th", { colSpan: width() - 1 }, grid.keys[1] ?? "")]
      : [...grid.keys, ...grid.columns].map((name) => h("th", name || say("value")));
    const [table, extent] = [h("table"), h("p.hint")];
    search.hidden = grid.cells.length <= MOST_SHOWN;
    search.oninput = () => {
      const wanted = search.hidden ? "" : search.value.trim().toLowerCase();
      const isPinned = (row) => (grid.crossed && !row) || !grid.cells[row].some(Boolean);
      const matches = (row) =>
        grid.cells[row].slice(0, keyCount()).join(" ").toLowerCase().includes(wanted);
      const found = [...grid.cells.keys()].filter((row) => isPinned(row) || matches(row));
      const rows = found.filter((row, at) => at < MOST_SHOWN || isPinned(row));
      fill(table, h("tr", head), rows.map(line));
      fill(
        extent,
        !search.hidden &&
          say("rows_shown", { shown: count(rows.length), all: count(grid.cells.length) }),
      );
      measure();
    };
    fill(
      card,
      h(
        "header",
        h("h2", grid.title),
        h(".actions", search, h("button", { onclick: add }, say("add_row"))),
      ),
      grid.note && h("p", grid.note),
      h("p.hint", grid.file ? say("in_file", { file: grid.file }) : say("paste_hint")),
      h(".scroll", table),
      extent,
    );
    search.oninput();
  }

  draft.on("analysis", () => {
    const errors = draft.analysis.problems.filter(({ severity }) => severity === "error");
    fill(problems, notice("error", errors.slice(0, 5)));
    load();
  });
  draft.on("state", () => {
    if (draft.unsaved || !grid) return;
    saved = structuredClone(grids);
    refresh();
  });
  return { element, shown: load };
}
