// The proxy's report on its own answer: `ext.diversify` of the reply.

import { byId, decimal, html } from "./dom.js";

const REASONS = {
  window: "The best set within one window of hits, which is all that this kind of search gives.",
  sorted: "The search is not sorted by score, so each hit is kept unless it is similar to one kept before it.",
  max_depth: "The best set among the hits that limits.max_depth allows to be read.",
  timeout: "The best set found within limits.timeout.",
  partial: "A shard failed or timed out, so hits may be missing.",
};

export function drawProof(report, cap) {
  const figures = report && {
    Score: decimal(report.score),
    Bound: decimal(report.upper_bound),
    Examined: report.examined.toLocaleString("en"),
    Hidden: report.hidden.toLocaleString("en"),
  };
  const entries = Object.entries(figures ?? {});
  byId("proof").replaceChildren(
    ...entries.map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value))),
  );
  byId("verdict").className = report ? `pill ${report.optimal ? "good" : "doubt"}` : "";
  byId("verdict").textContent = report ? (report.optimal ? "optimal" : `not proved: ${report.reason}`) : "";
  byId("proof-note").textContent = report?.optimal
    ? `No page without a similar pair${cap ? " and within the cap" : ""} scores more.`
    : (report?.message ?? REASONS[report?.reason] ?? "");
}
