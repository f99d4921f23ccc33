// How many pairs have each similarity. Heights are logarithmic, since most pairs have little in common.

import { byId, count, svg } from "./dom.js";

const BINS = 50;
const WIDTH = 100 / BINS;
const GAP = 0.2;

export function drawHistogram(pairs, threshold, cap, suggested) {
  const bins = Array.from({ length: BINS }, () => ({ all: 0, above: 0 }));
  for (const [at, value] of pairs.unguardedValues.entries()) {
    // A bin includes its upper end, as a threshold does.
    const bin = bins[Math.min(Math.max(Math.ceil(value * BINS - 1e-9) - 1, 0), BINS - 1)];
    bin.all += 1;
    if (pairs.values[at] > threshold) bin.above += 1;
  }
  const tallest = Math.log1p(Math.max(...bins.map((bin) => bin.all)));
  const bar = (number, at, kind) => {
    const height = (100 * Math.log1p(number)) / tallest;
    const range = `${(at / BINS).toFixed(2)} to ${((at + 1) / BINS).toFixed(2)}`;
    const shape = { class: kind, x: at * WIDTH + GAP, y: 100 - height, width: WIDTH - 2 * GAP, height };
    return number ? [svg("rect", shape, svg("title", {}, `${range}: ${count(bins[at].all, "pair")}`))] : [];
  };
  const bars = bins.flatMap((bin, at) => [
    ...bar(bin.all > bin.above ? bin.all : 0, at, "below"),
    ...bar(bin.above, at, "above"),
  ]);
  const line = (at, kind) => svg("line", { class: kind, x1: 100 * at, x2: 100 * at, y1: -8, y2: 100 });
  const marks = suggested ? [line(suggested, "suggested")] : [];
  byId("histogram").replaceChildren(...bars, ...marks, line(threshold, "current"));
  const similar = bins.reduce((sum, bin) => sum + bin.above, 0);
  const apart = pairs.unguardedValues.filter((value) => value > threshold).length - similar;
  byId("histogram-note").textContent = cap?.alone
    ? "Under a cap, hits that share a value are not similar."
    : describe(pairs, similar, apart);
}

function describe(pairs, similar, apart) {
  if (!pairs.values.length) return "No pairs to compare.";
  const of = `${similar.toLocaleString("en")} of ${count(pairs.values.length, "pair")}`;
  const partial = pairs.partial ? " A shard failed or timed out." : "";
  const are = (number) => (number === 1 ? "is" : "are");
  const kept = apart ? `, and ${apart.toLocaleString("en")} more ${are(apart)} kept apart` : "";
  return `${of} among the top ${pairs.hits.length} hits ${are(similar)} similar${kept}. Log scale.${partial}`;
}
