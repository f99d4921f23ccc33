// Says when idf misses copies. Where they are most of an index, the words that they share weigh next to nothing.

import { byId, count } from "./dom.js";

/** Both arguments are the pairs of the same hits, or null. */
export function drawWeightingHint(byIdf, unweighted, threshold) {
  const [found, possible] = [byIdf, unweighted].map((pairs) => pairs?.repeats(threshold) ?? 0);
  // The two always differ a little, so a hit or two more is no reason to change.
  const missed = Boolean(byIdf) && possible > 2 * found;
  const note = missed
    ? `With idf, the top ${byIdf.hits.length} hits have ${count(found, "repeat")}; with weighting: none they have ` +
      `${possible}. Words that much of the index shares weigh next to nothing under idf, so it misses copies ` +
      "that are most of the index."
    : "";
  byId("weighting-hint").hidden = !missed;
  if (byId("weighting-note").textContent !== note) byId("weighting-note").textContent = note;
}
