// The two lists of hits. Both number a hit by its rank in the plain search.

import { difference } from "./difference.js";
import { byId, count, decimal, html } from "./dom.js";
import { keyOf } from "./pairs.js";

const LONGEST_TEXT = 300;
const MOST_LACKING = 12;

export function drawPlain(reply, pairs, shown, threshold, cap) {
  const hits = reply?.hits.hits ?? [];
  const positions = hits.map((hit) => pairs.positionOf(hit));
  const items = hits.map((hit, at) => {
    const closest = (relation, between) => {
      const values = positions.slice(0, at).map((earlier) => between(earlier, positions[at]));
      const most = Math.max(0, ...values);
      return most > threshold && `${relation} #${values.indexOf(most) + 1}, similarity ${decimal(most)}`;
    };
    const mark = closest("repeats", (a, b) => pairs.between(a, b));
    const over = !mark && cap?.excludes(hit, hits.slice(0, at)) && `over ${cap.name}`;
    const apart = !mark && !over && closest("kept apart from", (a, b) => pairs.unguardedBetween(a, b));
    const item = itemFor(hit, at + 1, shown, mark || over || apart);
    item.classList.toggle("apart", Boolean(apart));
    item.classList.toggle("capped", Boolean(over));
    item.classList.toggle("repeat", Boolean(mark));
    return item;
  });
  const having = (kind) => items.filter((item) => item.classList.contains(kind)).length;
  const marks = [
    !cap?.alone && count(having("repeat"), "repeat"),
    having("apart") && `${having("apart")} kept apart`,
    cap && `${having("capped")} over the cap`,
  ];
  const marked = pairs.hits.length ? `, ${marks.filter(Boolean).join(", ")}` : "";
  byId("plain").replaceChildren(...items);
  byId("plain-note").textContent = reply ? count(hits.length, "hit") + marked : "";
}

export function drawDiversified(reply, plain, pairs, shown, threshold, cap) {
  const list = byId("diversified");
  const unfolded = new Set([...list.querySelectorAll("details[open]")].map((details) => details.dataset.key));
  const focused = document.activeElement.closest("details")?.dataset.key;
  const rankOf = (hit) => (pairs.positionOf(hit) ?? -1) + 1 || "…";
  const hits = reply?.hits.hits ?? [];
  const items = hits.map((hit) => {
    const why = (other) => whyHidden(other, hit, pairs, threshold, cap);
    return itemFor(hit, rankOf(hit), shown, hiddenUnder(hit, rankOf, shown, why, cap));
  });
  list.replaceChildren(...items);
  for (const details of list.querySelectorAll("details")) {
    details.open = unfolded.has(details.dataset.key);
    if (details.dataset.key === focused) details.firstChild.focus();
  }
  const before = new Set(plain?.hits.hits.map(keyOf));
  const gained = plain ? `, ${hits.filter((hit) => !before.has(keyOf(hit))).length} new on the page` : "";
  byId("diversified-note").textContent = reply ? count(hits.length, "hit") + gained : "";
}

/** The proxy gives a similarity of 1 both to a copy and to a hit over a cap. The pairs tell which it is. */
function whyHidden(hit, owner, pairs, threshold, cap) {
  if (!cap || hit._similarity < 1) return `similarity ${decimal(hit._similarity)}`;
  if (cap.alone) return `over ${cap.name}`;
  const positions = [hit, owner].map((each) => pairs.positionOf(each));
  if (positions.includes(undefined)) return `similarity 1.00, or over ${cap.name}`;
  const value = pairs.between(...positions);
  return value > threshold ? `similarity ${decimal(value)}` : `over ${cap.name}`;
}

function hiddenUnder(hit, rankOf, shown, why, cap) {
  const similar = hit.inner_hits?.similar?.hits;
  if (!similar?.hits.length) return null;
  const items = similar.hits.map((other) => {
    const reason = why(other);
    return itemFor(other, rankOf(other), shown, reason, reason.startsWith("similarity") && hit);
  });
  const rest = similar.total.value - items.length;
  return html(
    "details",
    { "data-key": keyOf(hit) },
    html("summary", {}, `hides ${count(similar.total.value, cap ? "hit" : "similar hit")}`),
    html("ol", { class: "hits" }, ...items),
    rest > 0 && html("p", { class: "note" }, `and ${rest} more`),
  );
}

/** With the `owner` that hides the hit, the words in which the two differ are marked. */
function itemFor(hit, rank, shown, mark, owner) {
  const paths = owner ? shown.compared : [];
  const differences = new Map(paths.map((path) => [path, difference(textAt(hit, path), textAt(owner, path))]));
  const nodesAt = (path) => differences.get(path)?.marked ?? [textAt(hit, path).slice(0, LONGEST_TEXT)];
  const title = shown.title && textAt(hit, shown.title) ? nodesAt(shown.title) : [hit._id];
  const texts = shown.texts.filter((path) => textAt(hit, path)).flatMap((path) => [" · ", ...nodesAt(path)]);
  return html(
    "li",
    { class: owner ? "hit compared" : "hit", "data-id": hit._id },
    html("span", { class: "rank" }, String(rank)),
    html("span", { class: "title", title: `${hit._index} / ${hit._id}` }, ...title),
    html("span", { class: "score" }, decimal(hit._score)),
    html("p", { class: "text" }, ...texts.slice(1)),
    lacks([...differences.values()].flatMap(({ lacking }) => lacking)),
    html("div", { class: "marks" }, mark),
  );
}

function lacks(words) {
  const listed = words.slice(0, MOST_LACKING).flatMap((word) => [" ", html("del", {}, word.slice(0, LONGEST_TEXT))]);
  const rest = words.length > MOST_LACKING && ` and ${words.length - MOST_LACKING} more`;
  return words.length > 0 && html("p", { class: "lacks" }, "lacks", ...listed, rest);
}

const textAt = (hit, path) => valuesAt(hit._source, path).join(", ");

/** The values at a dotted path, through arrays, objects and keys that have dots in them. */
function valuesAt(value, path) {
  if (value == null) return [];
  if (Array.isArray(value)) return value.flatMap((item) => valuesAt(item, path));
  if (typeof value !== "object") return path ? [] : [value];
  if (!path) return [JSON.stringify(value)];
  const parts = Object.entries(value).filter(([key]) => `${path}.`.startsWith(`${key}.`));
  return parts.flatMap(([key, member]) => valuesAt(member, path.slice(key.length + 1)));
}
