// What the visitor has chosen. The controls hold it, and the address mirrors it.

import { chosenWays } from "./apart.js";
import { byId } from "./dom.js";

const NAMES = ["index", "field", "q", "threshold", "measure", "weighting", "cap", "max", "size"];
const OF_KEEP_APART = ["keep_apart", "text", "query_text"];
const WAYS = ["query", "numbers", "negation"];
const MOST_HITS = 50;
const MOST_PER_KEY = 100;
const THRESHOLDS = { containment: 0.8, cosine: 0.9 };

export const defaultThreshold = (measure) => THRESHOLDS[measure] ?? 0.6;
export const defaultMax = (measure) => (measure === "equal" ? 1 : 2);
export const comparesText = (measure) => measure === "jaccard" || measure === "containment";

/** Fill the controls from the address. Returns the names that it gave. */
export function readAddress() {
  const params = new URLSearchParams(location.search);
  const given = [...NAMES, ...OF_KEEP_APART].filter((name) => params.get(name));
  // A text input would drop the line breaks of a query, and so join its words.
  for (const name of given) byId(name).value = params.get(name).replace(/[\r\n]+/g, " ");
  return new Set(given);
}

export function writeAddress({ index, q, threshold, measure, weighting, apart, cap, size }) {
  const params = new URLSearchParams({ index, field: byId("field").value, q, measure });
  if (!q) params.delete("q");
  if (measure !== "equal") params.set("threshold", threshold);
  if (weighting === "none") params.set("weighting", weighting);
  if (apart) params.set("keep_apart", apart.by);
  if (apart && byId("text").value.trim()) params.set("text", byId("text").value);
  if (apart?.queryText) params.set("query_text", apart.queryText);
  if (cap && !cap.alone) params.set("cap", byId("cap").value);
  if (cap) params.set("max", cap.max);
  if (size !== 10) params.set("size", size);
  history.replaceState(null, "", `?${params}`);
}

/** Several names are separated by commas, unless the index has a field of just that name. */
export function chosenFields(known, control = "field") {
  const text = byId(control).value;
  return known.has(text)
    ? [text]
    : text
        .split(",")
        .map((name) => name.trim())
        .filter(Boolean);
}

/** The choice, or an error that says what is wrong with it. */
export function readChoice(known) {
  const measure = byId("measure").value;
  const choice = {
    index: byId("index").value.trim(),
    fields: chosenFields(known),
    q: byId("q").value.trim(),
    measure,
    weighting: comparesText(measure) ? byId("weighting").value : undefined,
    threshold: measure === "equal" ? defaultThreshold(measure) : byId("threshold").valueAsNumber,
    size: byId("size").valueAsNumber,
  };
  demand(choice.index, "Type the name of an index.");
  demand(measure, "Choose a measure: jaccard, containment, cosine or equal.");
  demand(choice.fields.length, `Type the name of a field that ${measure} can compare.`);
  demand(choice.weighting !== "", "Choose a weighting: idf or none.");
  demand(choice.threshold >= 0 && choice.threshold <= 1, "The threshold is a number from 0 to 1.");
  demand(
    Number.isInteger(choice.size) && choice.size >= 1 && choice.size <= MOST_HITS,
    `Ask for 1 to ${MOST_HITS} hits.`,
  );
  return { ...choice, apart: readApart(choice, known), cap: readCap(choice, known) };
}

/** `keep_apart`, or null. With no `fields` it reads the compared ones, which a vector cannot stand in for. */
function readApart({ measure, q }, known) {
  const by = chosenWays();
  if (measure === "equal" || !by.length) return null;
  for (const way of by) demand(WAYS.includes(way), `Hits are kept apart by query, numbers or negation, not [${way}].`);
  const named = chosenFields(known, "text");
  const fields = named.length || comparesText(measure) ? named : known.likeliestText();
  demand(fields.length || comparesText(measure), "To keep hits apart under cosine, type the name of a text to read.");
  const queryText = by.includes("query") && q.startsWith("{") ? byId("query_text").value.trim() : "";
  return { by, fields, queryText };
}

/** The cap, or null. Under `equal` it stands `alone`: the rule itself is the cap, and no two hits are similar. */
function readCap({ measure, fields: compared }, known) {
  const alone = measure === "equal";
  const fields = alone ? compared : chosenFields(known, "cap");
  if (!fields.length) return null;
  const { value, valueAsNumber, validity } = byId("max");
  const max = value || validity.badInput ? valueAsNumber : defaultMax(measure);
  demand(Number.isInteger(max) && max >= 1 && max <= MOST_PER_KEY, `Allow 1 to ${MOST_PER_KEY} hits per key.`);
  return alone && max === 1 ? null : { fields, max, alone };
}

function demand(condition, message) {
  if (!condition) throw new Error(message);
}
