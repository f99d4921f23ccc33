// The similarity graph of the top hits, with those that the proxy chose.

import { byId, count, svg } from "./dom.js";
import { arrange, clamp } from "./layout.js";

const BOX = { width: 320, height: 280 };
// The picture grows in a few steps, to take in the last chosen hit, so that it mostly stands still.
const STEPS = [30, 50, 75];
let placed = {};

export function drawGraph(pairs, reply, threshold, cap) {
  const positions = (reply?.hits.hits ?? []).map((hit) => pairs.positionOf(hit));
  const chosen = positions.filter((at) => at !== undefined);
  const number = Math.min(STEPS.find((step) => chosen.every((at) => at < step)) ?? Infinity, pairs.hits.length);
  const radius = Math.min(12, 64 / Math.sqrt(number));
  if (placed.pairs !== pairs || placed.points.length !== number) {
    placed = { pairs, points: arrange(pairs, number, { ...BOX, radius }) };
  }
  const { points } = placed;
  const similar = (a, b) => pairs.between(a, b) > threshold;
  const edges = points.flatMap((_, a) => points.slice(0, a).flatMap((_, b) => (similar(a, b) ? [[a, b]] : [])));
  const hides = (edge) => edge.some((at) => chosen.includes(at));
  const lineFor = (edge) => {
    const [from, to] = edge.map((at) => points[at]);
    return svg("path", { class: hides(edge) ? "hides" : "", d: bow(from, to) });
  };
  const isHidden = (at) =>
    chosen.some((other) => similar(at, other)) || cap?.excludes(pairs.hits[at], reply?.hits.hits ?? []);
  const kindOf = (at) => (chosen.includes(at) ? "chosen" : isHidden(at) ? "hidden" : "other");
  const nodes = points.map((point, at) => nodeFor(point, at, pairs.hits[at], kindOf(at), radius));
  // Where there are many lines, those that hide no hit fade into the background.
  const faint = { "stroke-opacity": Math.min(0.6, Math.max(0.06, 60 / edges.length)) };
  const others = svg("g", faint, ...edges.filter((edge) => !hides(edge)).map(lineFor));
  byId("graph").replaceChildren(...(number ? [others] : []), ...edges.filter(hides).map(lineFor), ...nodes);
  const beyond = positions.length - chosen.length;
  const rest = beyond ? ` Further down: ${count(beyond, "chosen hit")}.` : "";
  const capped = cap ? " A hit over the cap needs no line to be hidden." : "";
  byId("graph-note").textContent = number
    ? `The top ${count(number, "hit")}. A line joins two similar ones.${capped}${rest}`
    : "";
}

/** Slightly curved, or a line that passed behind a third node would seem to end there. */
function bow(from, to) {
  const x = (from.x + to.x) / 2 + 0.22 * (to.y - from.y);
  const y = (from.y + to.y) / 2 - 0.22 * (to.x - from.x);
  return `M ${from.x} ${from.y} Q ${clamp(x, 0, BOX.width)} ${clamp(y, 0, BOX.height)} ${to.x} ${to.y}`;
}

function nodeFor({ x, y }, at, hit, kind, radius) {
  const r = kind === "chosen" ? 1.3 * radius : radius;
  const label = svg("text", { x, y, "font-size": r }, String(at + 1));
  return svg("g", { class: kind }, svg("title", {}, hit._id), svg("circle", { cx: x, cy: y, r }), label);
}
