// A cap on the hits that share a key, and which of the top hits it rules out.

import { keyOf, Pairs } from "./pairs.js";

export class Cap {
  #groups;

  /** `keys` are the top hits compared by the key. */
  constructor({ fields, max, alone }, keys) {
    this.#groups = keys.groups.map((group) => new Set(group.map((at) => keyOf(keys.hits[at]))));
    this.max = max;
    this.alone = alone;
    this.name = `the cap of ${max} per ${fields.join(" and ")}`;
  }

  /** Whether `others` have used up the cap for one of the hit's values. */
  excludes(hit, others) {
    const [key, ...keys] = [hit, ...others].map(keyOf);
    return this.#groups.some((group) => group.has(key) && keys.filter((other) => group.has(other)).length >= this.max);
  }
}

/** The same hits with no similar pair, since sharing a capped value is not similarity. */
export const unrelated = ({ hits, partial }) => new Pairs({ hits, partial });
