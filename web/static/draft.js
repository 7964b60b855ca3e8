// The folder, and the tariff that is open: its text, what is saved of it, and what it means.
// Edits live in the browser until they are saved, so neither a reload nor a lost server loses one.

import { afterPause, call } from "./page.js";

const UNDO_STEPS = 200;

/** A value that the browser keeps for this folder. */
export function remembered(...key) {
  const name = JSON.stringify(["bareme", folder.path, ...key]);
  return {
    name,
    get: () => JSON.parse(localStorage.getItem(name)),
    /** False where the browser has no room left. */
    set(value) {
      try {
        if (value === null) localStorage.removeItem(name);
        else localStorage.setItem(name, JSON.stringify(value));
        return true;
      } catch {
        return false;
      }
    },
  };
}

class Announcer extends EventTarget {
  on(names, listener) {
    for (const name of names.split(" ")) this.addEventListener(name, listener);
  }

  tell(name) {
    this.dispatchEvent(new Event(name));
  }
}

class Folder extends Announcer {
  /** Tells "files" when any has changed, and "connection" when `failure` has. */
  async look() {
    const [revision, failure] = [this.revision, this.failure];
    try {
      Object.assign(this, await call("api/folder"), { failure: undefined });
    } catch (refusal) {
      this.failure = refusal.status === 403 ? "restarted" : "disconnected";
    }
    if (this.failure !== failure) this.tell("connection");
    if (this.revision !== revision || (failure && !this.failure)) this.tell("files");
  }
}

export const folder = new Folder();
export const readFile = (path) => call(`api/file?${new URLSearchParams({ path })}`);
export const hasEdits = (path) => remembered("edits", path).get() !== null;

/** Tells "text" at each edit, "analysis" soon after, and "state" when only the disk has changed. */
export class Draft extends Announcer {
  constructor(path, disk) {
    super();
    this.kept = remembered("edits", path);
    // `stamp` is that of the file which the edits started from.
    const { text, stamp } = this.kept.get() ?? disk;
    Object.assign(this, { path, disk, text, stamp, past: [], future: [], editedAt: 0 });
    this.analyseSoon = afterPause(150, () => this.analyse());
    this.keep();
    this.analyse();
    folder.on("files", () => this.reread());
    addEventListener("storage", ({ key, newValue }) => {
      // The same tariff, in another tab.
      if (key !== this.kept.name) return;
      this.stored = newValue ?? "null";
      if (newValue === null) return this.reread(true);
      const other = JSON.parse(newValue);
      this.stamp = other.stamp;
      this.edit(other.text);
    });
    addEventListener("beforeunload", (event) => this.atRisk && event.preventDefault());
  }

  get unsaved() {
    return this.text !== this.disk.text;
  }

  get conflict() {
    return this.unsaved && this.stamp !== this.disk.stamp;
  }

  /** Whether the analysis is that of the text as it now stands. */
  get current() {
    return this.analysis?.text === this.text;
  }

  ask(route, more = {}) {
    return call(`api/${route}`, {
      path: this.path,
      text: this.text,
      revision: folder.revision,
      ...more,
    });
  }

  /** Letters typed without a pause are undone together. */
  edit(text, typed = false) {
    if (text === this.text) return;
    if (!typed || Date.now() - this.editedAt > 700)
      this.past = [...this.past.slice(-UNDO_STEPS), this.text];
    this.editedAt = typed ? Date.now() : 0;
    this.future = [];
    this.show(text);
  }

  undo(from = this.past, to = this.future) {
    if (!from.length) return;
    to.push(this.text);
    this.editedAt = 0;
    this.show(from.pop());
  }

  redo() {
    this.undo(this.future, this.past);
  }

  show(text) {
    this.text = text;
    this.keep();
    this.tell("text");
    this.analyseSoon();
  }

  keep() {
    if (!this.unsaved) this.stamp = this.disk.stamp;
    const edits = this.unsaved ? { text: this.text, stamp: this.stamp } : null;
    // Writing back what another tab has just stored would undo what it has typed since.
    if (JSON.stringify(edits) === this.stored) return;
    this.stored = JSON.stringify(edits);
    this.atRisk = !this.kept.set(edits);
  }

  async analyse() {
    const [text, turn] = [this.text, (this.turn = Symbol())];
    const isLatest = () => turn === this.turn && text === this.text;
    const found = await this.ask("analysis").catch(() => null);
    if (!found || !isLatest()) return;
    this.analysis = { ...found, text };
    this.tell("analysis");
    const failed = found.tariff ? await this.ask("examples").catch(() => []) : [];
    if (!failed.length || !isLatest()) return;
    this.analysis.problems.push(...failed);
    this.tell("problems");
  }

  /** Follows the file on disk, unless that would lose an edit which no other tab has given up. */
  async reread(discard = false) {
    const before = this.disk;
    const disk = await readFile(this.path).catch(() => null);
    if (!disk || this.disk !== before) return;
    const follows = ((discard && this.stored === "null") || !this.unsaved) && disk.stamp !== null;
    this.disk = disk;
    if (follows) this.edit(disk.text);
    this.keep();
    this.tell("state");
    this.analyseSoon();
  }

  async save(stamp = this.stamp) {
    try {
      this.disk = await call("api/file", { path: this.path, text: this.text, stamp });
    } catch (refusal) {
      if (refusal.status === 409) return this.reread();
      throw refusal;
    }
    this.stamp = this.disk.stamp;
    this.keep();
    this.tell("state");
  }
}
