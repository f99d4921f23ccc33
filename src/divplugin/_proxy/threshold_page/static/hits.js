// The two lists of hits. Both number a hit by its rank in the plain search.

import { byId, count, decimal, html } from "./dom.js";
import { keyOf } from "./pairs.js";

const LONGEST_TEXT = 300;

export function drawPlain(reply, pairs, shown, threshold, cap) {
  const hits = reply?.hits.hits ?? [];
  const positions = hits.map((hit) => pairs.positionOf(hit));
  const items = hits.map((hit, at) => {
    const values = positions.slice(0, at).map((earlier) => pairs.between(earlier, positions[at]));
    const most = Math.max(0, ...values);
    const mark = most > threshold && `repeats #${values.indexOf(most) + 1}, similarity ${decimal(most)}`;
    const over = !mark && cap?.excludes(hit, hits.slice(0, at)) && `over ${cap.name}`;
    const item = itemFor(hit, at + 1, shown, decimal(hit._score), mark || over);
    item.classList.toggle("capped", Boolean(over));
    item.classList.toggle("repeat", Boolean(mark));
    return item;
  });
  const having = (kind) => items.filter((item) => item.classList.contains(kind)).length;
  const marks = [!cap?.alone && count(having("repeat"), "repeat"), cap && `${having("capped")} over the cap`];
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
    return itemFor(hit, rankOf(hit), shown, decimal(hit._score), hiddenUnder(hit, rankOf, shown, why, cap));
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
  const items = similar.hits.map((other) => itemFor(other, rankOf(other), shown, decimal(other._score), why(other)));
  const rest = similar.total.value - items.length;
  return html(
    "details",
    { "data-key": keyOf(hit) },
    html("summary", {}, `hides ${count(similar.total.value, cap ? "hit" : "similar hit")}`),
    html("ol", { class: "hits" }, ...items),
    rest > 0 && html("p", { class: "note" }, `and ${rest} more`),
  );
}

function itemFor(hit, rank, shown, figure, mark) {
  const texts = shown.texts.map((path) => textAt(hit._source, path)).filter(Boolean);
  return html(
    "li",
    { class: "hit", "data-id": hit._id },
    html("span", { class: "rank" }, String(rank)),
    html("span", { class: "title", title: `${hit._index} / ${hit._id}` }, titleOf(hit, shown)),
    html("span", { class: "score" }, figure),
    html("p", { class: "text" }, texts.join(" · ")),
    html("div", { class: "marks" }, mark),
  );
}

const titleOf = (hit, shown) => (shown.title && textAt(hit._source, shown.title)) || hit._id;

const textAt = (source, path) => valuesAt(source, path).join(", ").slice(0, LONGEST_TEXT);

/** The values at a dotted path, through arrays, objects and keys that have dots in them. */
function valuesAt(value, path) {
  if (value == null) return [];
  if (Array.isArray(value)) return value.flatMap((item) => valuesAt(item, path));
  if (typeof value !== "object") return path ? [] : [value];
  if (!path) return [JSON.stringify(value)];
  const parts = Object.entries(value).filter(([key]) => `${path}.`.startsWith(`${key}.`));
  return parts.flatMap(([key, member]) => valuesAt(member, path.slice(key.length + 1)));
}
