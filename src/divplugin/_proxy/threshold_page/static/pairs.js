// The top hits of the plain search, and the similarity of each pair. Hits are known by their position, from 0.

export const keyOf = (hit) => JSON.stringify([hit._index, hit._id, hit._routing ?? null]);

export class Pairs {
  #rows;
  #unguarded;
  #positions;

  constructor({ hits = [], similarities = [], unguarded = similarities, groups = [], partial = false } = {}) {
    this.#rows = similarities;
    this.#unguarded = unguarded;
    this.#positions = new Map(hits.map((hit, at) => [keyOf(hit), at]));
    this.hits = hits;
    this.groups = groups;
    this.partial = partial;
    this.values = similarities.flat();
    this.unguardedValues = unguarded.flat();
  }

  /** Undefined for a hit that is not among the top ones. */
  positionOf(hit) {
    return this.#positions.get(keyOf(hit));
  }

  /** How many hits are similar to one above them. */
  repeats(threshold) {
    return this.#rows.filter((row) => row.some((value) => value > threshold)).length;
  }

  /** It is 0 for hits that are kept apart. */
  between(a, b) {
    return valueAt(this.#rows, a, b);
  }

  /** By the measure alone, whatever `keep_apart` says. */
  unguardedBetween(a, b) {
    return valueAt(this.#unguarded, a, b);
  }
}

const valueAt = (rows, a, b) => rows[Math.max(a, b)]?.[Math.min(a, b)] ?? 0;
