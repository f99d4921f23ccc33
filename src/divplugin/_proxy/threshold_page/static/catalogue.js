// What the cluster has to choose from. These are suggestions: the proxy decides whether a field can serve a measure.

const TEXT = ["text", "match_only_text", "search_as_you_type", "annotated_text"];
const VECTORS = ["dense_vector", "knn_vector"];
const KEYS = ["keyword", "constant_keyword", "wildcard", "long", "integer", "short", "byte", "unsigned_long"];
// For each measure, the types that suit it and then those that can serve it too.
const TYPES = {
  jaccard: [TEXT, ["keyword"]],
  containment: [TEXT, ["keyword"]],
  cosine: [VECTORS, ["float", "half_float", "double"]],
  equal: [KEYS, [...TEXT, "boolean", "date", "date_nanos", "ip", "version"]],
};
const CONTAINERS = ["object", "nested", "passthrough"];
const TITLES = ["title", "name", "headline", "subject"];
const BODIES = ["body", "content", "text", "description", "message", "summary"];

export function indexNames(resolved) {
  const open = (resolved.indices ?? []).filter((index) => !index.attributes?.includes("closed"));
  const names = [...open, ...(resolved.aliases ?? []), ...(resolved.data_streams ?? [])].map((item) => item.name);
  return names.filter((name) => !name.startsWith(".")).sort();
}

export class Fields {
  #types = new Map();

  constructor(capabilities = {}) {
    for (const [name, kinds] of Object.entries(capabilities.fields ?? {})) {
      const [type, capability] = Object.entries(kinds)[0];
      if (!(capability.metadata_field ?? name.startsWith("_"))) this.#types.set(name, type);
    }
  }

  has(name) {
    return this.#types.has(name);
  }

  typeOf(name) {
    return this.#types.get(name);
  }

  isText(name) {
    return TEXT.includes(this.typeOf(name));
  }

  /** The fields that can serve a measure, the likeliest first. */
  usableFor(measure) {
    const unlikely = (name) =>
      BODIES.includes(name) ? 0 : TITLES.includes(name) || this.sourceOf(name) !== name ? 2 : 1;
    const names = [...this.#types.keys()].sort().sort((a, b) => unlikely(a) - unlikely(b));
    return TYPES[measure].flatMap((types) => names.filter((name) => types.includes(this.typeOf(name))));
  }

  /** A list of one field, or of none. */
  likeliestText() {
    return this.usableFor("jaccard").slice(0, 1);
  }

  measureFor(name) {
    const having = (tier) => Object.keys(TYPES).find((measure) => TYPES[measure][tier].includes(this.typeOf(name)));
    return having(0) ?? having(1) ?? "jaccard";
  }

  /** Where a document gives a field's value: for a multi-field, in its parent. */
  sourceOf(name) {
    const parent = name.slice(0, Math.max(name.lastIndexOf("."), 0));
    return this.has(parent) && !CONTAINERS.includes(this.typeOf(parent)) ? parent : name;
  }

  /**
   * The paths in `_source` that describe a hit: its title, its capped key, and what is `compared`. That is the values
   * that the rule and `keep_apart` read, with the hit's text if none of them is one.
   */
  shownFor({ fields, measure, apart, cap }) {
    const title = TITLES.find((name) => this.has(name) && !CONTAINERS.includes(this.typeOf(name)));
    const read = [...(measure === "cosine" ? [] : fields), ...(apart?.fields ?? [])];
    const text = read.some((name) => this.isText(name)) ? [] : this.likeliestText();
    const pathsOf = (names) => [...new Set(names.map((name) => this.sourceOf(name)))];
    const texts = pathsOf([...(cap?.fields ?? []), ...read, ...text]).filter((path) => path !== title);
    return { title, texts, compared: pathsOf([...read, ...text]) };
  }
}
