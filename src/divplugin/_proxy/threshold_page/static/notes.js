// What a sample of the index shows about the rule. A sample is costly, so a new threshold alone does not take one.

import * as cluster from "./cluster.js";
import { byId, html } from "./dom.js";
import { Latest } from "./latest.js";

const DEBOUNCE_MS = 500;

export class Notes {
  #latest;
  #choice = null;
  #due = false;
  #timer = null;
  #askedAt = null;
  #listed = null;

  constructor(changed) {
    this.#latest = new Latest(changed);
  }

  get suggested() {
    return this.#latest.value?.suggested_threshold ?? null;
  }

  /** The `rule` is without its threshold. */
  choose(index, rule) {
    if (JSON.stringify({ index, rule }) === JSON.stringify(this.#choice)) return;
    this.forget();
    this.#choice = { index, rule };
    this.expire();
  }

  /** Let the same rule be checked again. */
  expire() {
    this.#latest.expire();
    this.#due = true;
  }

  forget() {
    this.#latest.forget();
    this.#choice = null;
    this.#due = false;
  }

  /** Draw, and ask if that is due and the page stays `ready` for a while. */
  follow(threshold, ready) {
    clearTimeout(this.#timer);
    this.#timer = this.#due && ready ? setTimeout(() => this.#ask(threshold), DEBOUNCE_MS) : null;
    this.#drawSuggestion();
    this.#drawNotes(threshold);
  }

  #ask(threshold) {
    const { index, rule } = this.#choice;
    this.#due = false;
    this.#askedAt = rule.measure === "equal" ? undefined : threshold;
    const body = { ext: { diversify: { ...rule, threshold: this.#askedAt } } };
    this.#latest.ask([index, body], (signal) => cluster.notes(index, body, signal));
  }

  #drawSuggestion() {
    byId("suggestion").hidden = byId("suggested-mark").hidden = !this.suggested;
    if (!this.suggested) return;
    byId("suggested-mark").style.setProperty("--at", this.suggested);
    byId("take-suggested").textContent = `Use ${this.suggested}`;
  }

  #drawNotes(threshold) {
    const busy = this.#latest.busy || this.#timer !== null;
    const { value, error } = busy || this.#due ? {} : this.#latest;
    const moved = Boolean(value) && (this.#askedAt ?? threshold) !== threshold;
    byId("notes-card").setAttribute("aria-busy", busy);
    byId("check-again").hidden = !error && !moved;
    if (value !== this.#listed) byId("notes").replaceChildren(...(value?.notes ?? []).map((text) => html("li", {}, text)));
    this.#listed = value;
    const at = moved ? `, at a threshold of ${this.#askedAt}` : "";
    let status = busy ? "Trying the rule on a sample of the index…" : "";
    if (error) status = `The rule could not be tried on a sample: ${error.message}`;
    if (value) status = `${value.notes.length ? "From" : "Nothing amiss in"} a sample of the index${at}.`;
    if (byId("notes-status").textContent !== status) byId("notes-status").textContent = status;
  }
}
