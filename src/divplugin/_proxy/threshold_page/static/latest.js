// One kind of request, of which only the newest counts.

export class Latest {
  /** The newest answer that has come, or null. While `busy`, it is that of an earlier question. */
  value = null;
  error = null;
  busy = false;
  #question = null;
  #controller = null;
  #done = Promise.resolve();
  #changed;

  constructor(changed) {
    this.#changed = changed;
  }

  /** Call `send(signal)`, unless it would repeat the last question. Resolves to whether no newer one has come since. */
  async ask(question, send) {
    const text = JSON.stringify(question);
    if (text !== this.#question) {
      this.#controller?.abort();
      this.#controller = new AbortController();
      this.#question = text;
      this.busy = true;
      this.#done = this.#receive(send, this.#controller.signal);
    }
    const { signal } = this.#controller;
    await this.#done;
    return !signal.aborted;
  }

  /** Let the next question be sent even if it is the same. */
  expire() {
    this.#question = null;
  }

  /** Drop the answer, and any that is on its way. */
  forget() {
    this.#controller?.abort();
    this.#question = this.value = this.error = null;
    this.busy = false;
  }

  async #receive(send, signal) {
    const [value, error] = await send(signal).then(
      (answer) => [answer, null],
      (failure) => [null, failure],
    );
    if (signal.aborted) return;
    Object.assign(this, { value, error, busy: false });
    this.#changed();
  }
}
