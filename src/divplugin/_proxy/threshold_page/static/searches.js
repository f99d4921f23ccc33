// The request bodies for a choice.

import { comparesText } from "./choice.js";

const MOST_UNFOLDED = 20;
const SET_BY_THE_PAGE = ["size", "from", "search_after"];
// Every option that changes the answer is given, so that an entry of `indices` adds nothing that the YAML lacks.
const DEFAULTS = {
  and: [],
  max: 1,
  per: "list",
  also: [],
  keep_apart: [],
  prefer: [],
  analyzer: "auto",
  keep_top: 0,
  total: "matches",
  algorithm: "cut",
  window: 100,
  on_error: "fail",
};

export function searchesFor(choice, known, shown) {
  const { fields, measure, weighting, threshold, apart, cap, size } = choice;
  const own = choice.q.startsWith("{") ? ownBody(choice.q) : { query: wordsQuery(choice, known) };
  const paths = [shown.title, ...shown.texts].filter(Boolean);
  const asking = (diversify) => ({
    _source: paths.length ? paths : false,
    ...own,
    size,
    ext: { ...own.ext, diversify },
  });
  const rule = { fields, measure, weighting, ...(apart && guardFor(apart)) };
  const key = cap && !cap.alone ? { measure: "equal", fields: cap.fields } : null;
  const capped = key ? { also: [{ ...key, max: cap.max }] } : { max: cap?.max ?? 1 };
  return {
    plain: asking({ enabled: false }),
    pairs: asking(rule),
    unweighted: weighting === "idf" ? asking({ ...rule, weighting: "none" }) : null,
    keys: key && asking(key),
    sampled: { fields, measure, weighting, ...capped },
    diversified: asking({ ...DEFAULTS, ...rule, ...capped, threshold, k: size, show_similar: MOST_UNFOLDED }),
  };
}

const guardFor = ({ by, fields, queryText }) => ({
  keep_apart: fields.length ? { by, fields } : by,
  query_text: queryText || undefined,
});

function wordsQuery({ q, fields, measure }, known) {
  if (!q) return { match_all: {} };
  const holdWords = comparesText(measure) && fields.every((name) => known.isText(name) || !known.has(name));
  return { multi_match: holdWords ? { query: q, fields } : { query: q, lenient: true } };
}

function ownBody(text) {
  let body;
  try {
    // Where the browser can, numbers keep their digits: a long does not fit a double.
    body = JSON.parse(text, (_, value, context) =>
      typeof value === "number" && JSON.rawJSON ? JSON.rawJSON(context.source) : value,
    );
  } catch (error) {
    throw new Error(`A query that begins with { is a search body, but this is not JSON: ${error.message}`);
  }
  const taken = body.ext?.diversify ? "ext.diversify" : SET_BY_THE_PAGE.find((key) => key in body);
  if (taken) throw new Error(`Take [${taken}] out of the search body: the controls of this page decide it.`);
  return body;
}
