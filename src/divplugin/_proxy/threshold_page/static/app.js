// Joins the controls to the requests, and the replies to the pictures.

import { syncApart, takeTickedWays } from "./apart.js";
import { Cap, unrelated } from "./cap.js";
import { Fields, indexNames } from "./catalogue.js";
import { chosenFields, comparesText, defaultMax, defaultThreshold, readAddress, readChoice, writeAddress } from "./choice.js";
import * as cluster from "./cluster.js";
import { byId, html } from "./dom.js";
import { drawGraph } from "./graph.js";
import { drawHistogram } from "./histogram.js";
import { drawDiversified, drawPlain } from "./hits.js";
import { Latest } from "./latest.js";
import { Notes } from "./notes.js";
import { Pairs } from "./pairs.js";
import { drawProof } from "./proof.js";
import { searchesFor } from "./searches.js";
import { drawWeightingHint } from "./weighting.js";
import { yamlFor } from "./yaml.js";

const DEBOUNCE_MS = 120;
const NO_FIELDS = new Fields();
const NO_PAIRS = new Pairs();

const [indices, fields, plain, pairs, keys, unweighted, diversified] = Array.from(
  { length: 7 },
  () => new Latest(draw),
);
const notes = new Notes(draw);
const needed = [plain, pairs, keys, diversified];
const answers = [...needed, unweighted];
const isLockedOut = () => indices.error?.status === 401;
const known = () => fields.value ?? NO_FIELDS;

let shown = { texts: [], compared: [] };
let threshold = defaultThreshold("jaccard");
let chosenCap = null;
let problem = null;
let timer = null;
let drawn = [];
let measureSettled = false;

// Asking

/** List the indices, then search. `given` are the controls whose values must stay as they are. */
async function start(given) {
  problem = null;
  for (const latest of [indices, fields, notes, ...answers]) latest.forget();
  const listing = indices.ask(null, async (signal) => indexNames(await cluster.resolveIndices(signal)));
  draw();
  if (!(await listing)) return;
  fillList("index", indices.value ?? []);
  if (isLockedOut()) {
    // Each further request would make the browser ask for a password again.
    problem = indices.error;
    return draw();
  }
  byId("index").value ||= indices.value?.[0] ?? "";
  await openIndex(given);
}

/** List the fields of the index, choose for the controls that are not `given`, then search. */
async function openIndex(given) {
  const index = byId("index").value.trim();
  if (index) {
    const listing = fields.ask(index, async (signal) => new Fields(await cluster.fieldCapabilities(index, signal)));
    draw();
    if (!(await listing)) return;
  }
  measureSettled ||= Boolean(fields.value);
  if (!given.has("field")) suggestField(given);
  else if (!given.has("measure")) setMeasure(known().measureFor(chosenFields(known())[0]), given);
  for (const id of ["cap", "text"]) if (!given.has(id)) dropUnknown(id);
  ask();
}

function dropUnknown(id) {
  if (fields.value && !chosenFields(known(), id).every((name) => known().has(name))) byId(id).value = "";
}

const usableFor = (measure) => (measure ? known().usableFor(measure) : []);

/** Keep the field if it can serve the measure. Otherwise take the likeliest, with another measure if need be. */
function suggestField(given) {
  const current = byId("measure").value;
  const named = chosenFields(known());
  if (!fields.value || (named.length && named.every((name) => usableFor(current).includes(name)))) return;
  const measures = given.has("measure") ? [] : [current, "jaccard", "cosine", "equal"];
  const measure = measures.find((candidate) => usableFor(candidate).length) ?? current;
  setMeasure(measure, given);
  byId("field").value = usableFor(measure)[0] ?? "";
}

function setMeasure(measure, given) {
  const changed = measure !== byId("measure").value;
  if (changed && !given.has("threshold")) byId("threshold").value = defaultThreshold(measure);
  if (changed && !given.has("max")) byId("max").value = "";
  byId("measure").value = measure;
}

/** Send the searches that the controls now call for. A move of the slider changes only the diversified one. */
function ask() {
  clearTimeout(timer);
  timer = problem = null;
  syncControls();
  if (indices.busy || fields.busy) return draw();
  try {
    const choice = readChoice(known());
    const { index } = choice;
    shown = known().shownFor(choice);
    threshold = choice.threshold;
    const bodies = searchesFor(choice, known(), shown);
    const capChanged = JSON.stringify(choice.cap) !== JSON.stringify(chosenCap);
    chosenCap = choice.cap;
    writeAddress(choice);
    byId("yaml").textContent = yamlFor(choice);
    plain.ask([index, bodies.plain], (signal) => cluster.search(index, bodies.plain, signal));
    askPairs(pairs, index, bodies.pairs);
    if (bodies.unweighted) askPairs(unweighted, index, bodies.unweighted);
    else unweighted.forget();
    if (bodies.keys) askPairs(keys, index, bodies.keys);
    else keys.forget();
    if (pairs.busy || capChanged) diversified.forget(); // its answer was to another search
    diversified.ask([index, bodies.diversified], (signal) => cluster.search(index, bodies.diversified, signal));
    notes.choose(index, bodies.sampled);
  } catch (error) {
    // Where a list could not be read, that is why there is nothing to search.
    problem = byId("field").value ? error : (fields.error ?? indices.error ?? error);
    for (const answer of [notes, ...answers]) answer.forget();
    byId("yaml").textContent = "";
  }
  draw();
}

function askPairs(latest, index, body) {
  latest.ask([index, body], async (signal) => new Pairs(await cluster.pairs(index, body, signal)));
}

function moveThreshold(control) {
  if (control.id === "slider") byId("threshold").value = control.value;
  else if (control.value) byId("slider").value = control.value;
  if (control.valueAsNumber >= 0 && control.valueAsNumber <= 1) threshold = control.valueAsNumber;
  if (control.value) askSoon();
}

function askSoon() {
  clearTimeout(timer);
  timer = setTimeout(ask, DEBOUNCE_MS);
  draw();
}

// Drawing

function syncControls() {
  const measure = byId("measure").value;
  byId("weighting").disabled = !comparesText(measure);
  byId("cap").disabled = measure === "equal";
  byId("max").disabled = measure !== "equal" && !byId("cap").value.trim();
  byId("max").placeholder = defaultMax(measure);
  byId("slider").disabled = byId("threshold").disabled = measure === "equal";
  byId("slider").value = byId("threshold").value;
  byId("index-list").value = byId("index").value;
  const label = (name) => (name ? `${name} (${known().typeOf(name)})` : "None");
  fillList("field", usableFor(measure), label);
  fillList("cap", measure === "equal" ? [] : ["", ...usableFor("equal")], label);
  const fallback = measure === "cosine" ? known().likeliestText()[0] : "The compared fields";
  fillList("text", ["", ...usableFor("jaccard")], (name) => (name ? label(name) : "Default"));
  syncApart(measure, fallback);
}

function fillList(id, names, label = (name) => name) {
  const list = byId(`${id}-list`);
  const same = names.length === list.length && names.every((name, at) => list[at].text === label(name));
  if (!same) list.replaceChildren(...names.map((name) => html("option", { value: name }, label(name))));
  list.value = byId(id).value;
  list.disabled = !names.length;
}

function draw() {
  const waiting = [indices, fields, ...answers].some((latest) => latest.busy);
  byId("results").setAttribute("aria-busy", waiting || timer !== null);
  byId("copy").disabled = !byId("yaml").textContent;
  drawProblems();
  // The sample waits for the results, so that they never wait for it and a rule that fails takes none.
  notes.follow(threshold, !waiting && timer === null && Boolean(pairs.value));
  drawWeightingHint(...[pairs, unweighted].map((latest) => (latest.busy ? null : latest.value)), threshold);
  // Plain hits are marked and numbered from the pairs, so the last search stays until all have come.
  if (!plain.busy && !pairs.busy && !keys.busy) drawAnswers(pairs.value ?? NO_PAIRS);
}

function drawAnswers(compared) {
  const cap = chosenCap && new Cap(chosenCap, chosenCap.alone ? compared : (keys.value ?? NO_PAIRS));
  const top = cap?.alone ? unrelated(compared) : compared;
  drawHistogram(top, threshold, cap, notes.suggested);
  drawPlain(plain.value, top, shown, threshold, cap);
  drawGraph(top, diversified.value, threshold, cap);
  const inputs = [diversified.value, plain.value, compared];
  if (inputs.every((input, at) => input === drawn[at])) return;
  drawn = inputs;
  drawDiversified(diversified.value, plain.value, top, shown, threshold, cap);
  drawProof(diversified.value?.ext?.diversify, cap);
}

function drawProblems() {
  const errors = [problem, ...needed.map((answer) => !answer.busy && answer.error)].filter(Boolean);
  const messages = [...new Set(errors.map((error) => error.message))];
  if (messages.join("") === byId("problems").textContent) return;
  byId("problems").replaceChildren(...messages.map((message) => html("p", {}, message)));
  if (errors.some((error) => error.status === 401)) showSignIn(true);
}

function showSignIn(open) {
  byId("sign-in").hidden = !open;
  byId("sign-in-toggle").setAttribute("aria-expanded", open);
}

// Events

function on(id, event, handler) {
  byId(id).addEventListener(event, (happened) => {
    if (event === "submit") happened.preventDefault();
    handler(happened.target);
  });
}

/** The controls that count as given. A measure that the address left out is still to be inferred from the field. */
function filledControls() {
  if (!byId("field").value) return new Set(["threshold", "cap", "max", "text"]);
  return new Set(["field", "cap", "max", "text", ...(measureSettled ? ["measure", "threshold"] : inAddress)]);
}

on("search", "submit", () => {
  if (isLockedOut()) return start(filledControls());
  // Even the same search is sent again, since the data may have changed.
  for (const answer of answers) answer.expire();
  if (fields.busy) return;
  fields.expire();
  openIndex(filledControls());
});
on("index", "change", () => openIndex(new Set()));
on("index-list", "change", (list) => {
  byId("index").value = list.value;
  openIndex(new Set());
});
for (const id of ["field", "cap", "text"]) {
  on(`${id}-list`, "change", (list) => {
    byId(id).value = list.value;
    askSoon();
  });
}
on("cap", "input", syncControls); // or Tab would pass over the number
on("measure", "change", ({ value: measure }) => {
  measureSettled = true;
  byId("threshold").value = defaultThreshold(measure);
  // The number was meant for another key.
  if (byId("cap").disabled !== (measure === "equal")) byId("max").value = "";
  suggestField(new Set(["measure"]));
  askSoon();
});
on("ways", "change", () => {
  takeTickedWays();
  ask();
});
for (const id of ["field", "q", "weighting", "text", "query_text", "cap", "max", "size"]) on(id, "change", askSoon);
for (const id of ["slider", "threshold"]) on(id, "input", moveThreshold);
on("threshold", "change", (control) => control.value || ask());

on("unweigh", "click", () => {
  byId("weighting").value = "none";
  byId("weighting").focus(); // the button is about to go
  ask();
});

on("take-suggested", "click", () => {
  byId("threshold").value = notes.suggested;
  notes.expire();
  ask();
});
on("check-again", "click", () => {
  notes.expire();
  draw();
});

on("sign-in-toggle", "click", () => showSignIn(byId("sign-in").hidden));
on("sign-in", "submit", () => {
  try {
    cluster.signIn(byId("user").value, byId("password").value, byId("api-key").value.trim());
  } catch (error) {
    problem = error;
    return draw();
  }
  // What one user saw does not stay on the page for the next.
  start(filledControls());
});

on("copy", "click", async (button) => {
  getSelection().selectAllChildren(byId("yaml"));
  // Over plain HTTP a browser offers only the older way.
  const copied = await navigator.clipboard?.writeText(byId("yaml").textContent).then(
    () => true,
    () => false,
  );
  button.textContent = copied || document.execCommand("copy") ? "Copied" : "Press Ctrl+C";
  setTimeout(() => (button.textContent = "Copy"), 2000);
});

const inAddress = readAddress();
if (!inAddress.has("threshold")) byId("threshold").value = defaultThreshold(byId("measure").value);
start(inAddress);
