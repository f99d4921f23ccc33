// The top hits of the plain search, and the similarity of each pair. Hits are known by their position, from 0.

export const keyOf = (hit) => JSON.stringify([hit._index, hit._id, hit._routing ?? null]);

export class Pairs {
  #rows;
  #positions;

  constructor({ hits = [], similarities = [], groups = [], partial = false } = {}) {
    this.#rows = similarities;
    this.#positions = new Map(hits.map((hit, at) => [keyOf(hit), at]));
    this.hits = hits;
    this.groups = groups;
    this.partial = partial;
    this.values = similarities.flat();
  }

  /** Undefined for a hit that is not among the top ones. */
  positionOf(hit) {
    return this.#positions.get(keyOf(hit));
  }

  /** How many hits are similar to one above them. */
  repeats(threshold) {
    return this.#rows.filter((row) => row.some((value) => value > threshold)).length;
  }

  between(a, b) {
    return this.#rows[Math.max(a, b)]?.[Math.min(a, b)] ?? 0;
  }
}
