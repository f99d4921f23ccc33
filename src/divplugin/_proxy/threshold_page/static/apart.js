// The controls of `keep_apart`. A hidden input holds the ways as the address has them, and the boxes mirror it.

import { byId } from "./dom.js";

const boxes = () => [...byId("ways").querySelectorAll("input")];

export const chosenWays = () => [...new Set(byId("keep_apart").value.split(/[\s,]+/).filter(Boolean))];

export function takeTickedWays() {
  byId("keep_apart").value = boxes().flatMap((box) => (box.checked ? [box.value] : []));
}

/** Offer only the controls that count. `fallback` says what is read if no field is named. */
export function syncApart(measure, fallback) {
  const ways = measure === "equal" ? [] : chosenWays();
  for (const box of boxes()) box.checked = ways.includes(box.value);
  byId("ways").disabled = measure === "equal";
  byId("text-control").hidden = !ways.length;
  byId("text").placeholder = fallback ?? "";
  byId("query_text-control").hidden = !ways.includes("query") || !byId("q").value.trim().startsWith("{");
}
