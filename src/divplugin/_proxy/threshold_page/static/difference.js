// The words in which two texts differ. As in the measures, case and order do not count, and repeats do.

import { html } from "./dom.js";

// Close to the `standard` analyzer: an ideograph is a word, and so are "don't" and "1,000.5".
const ALONE = String.raw`[\p{Ideographic}\p{Script=Hiragana}]`;
const RUN = String.raw`(?:(?!${ALONE})[\p{L}\p{M}\p{N}_])+`;
const WORD = new RegExp(String.raw`${ALONE}|${RUN}(?:(?:['’.]|(?<=\d),(?=\d))${RUN})*`, "gu");
const SHORT_TEXT = 300;
const LONGEST_EXCERPT = 600;
const CONTEXT = 50;

/** `marked` are the nodes that show `text` with the words that `other` lacks. `lacking` are those only `other` has. */
export function difference(text, other) {
  const [own, others] = [text, other].map(wordsOf);
  return { marked: excerpt(text, surplus(own, others)), lacking: surplus(others, own).map(({ word }) => word) };
}

function wordsOf(text) {
  const found = [...text.matchAll(WORD)];
  const terms = found.map(([word]) => word.toLowerCase());
  const phraseAt = (at) => [terms[at - 1], terms[at], terms[at + 1]].join(" ");
  return found.map((match, at) => ({ word: match[0], start: match.index, term: terms[at], phrase: phraseAt(at) }));
}

/** The words left when each of `others` has cancelled one. Those with the same neighbours are cancelled first. */
function surplus(words, others) {
  const left = new Map();
  for (const { term } of others) left.set(term, (left.get(term) ?? 0) + 1);
  const cancel = ({ term }) => left.get(term) > 0 && left.set(term, left.get(term) - 1);
  const phrases = new Set(others.map(({ phrase }) => phrase));
  return words.filter((word) => !(phrases.has(word.phrase) && cancel(word))).filter((word) => !cancel(word));
}

/** A long text is cut down to the marked words and what stands around them. */
function excerpt(text, words) {
  const shorten = (gap, last) => {
    if (text.length <= SHORT_TEXT || gap.length <= 3 * CONTEXT) return gap;
    const head = gap.slice(0, CONTEXT).replace(/\s+\S*$/, "");
    return last ? `${head} …` : `${head} … ${gap.slice(-CONTEXT).replace(/^\S*\s+/, "")}`;
  };
  const nodes = [];
  let [end, length] = [0, 0];
  for (const { word, start } of words) {
    const gap = shorten(text.slice(end, start));
    length += gap.length + word.length;
    if (length > LONGEST_EXCERPT && nodes.length) return [...nodes, " … and more differences"];
    nodes.push(gap, html("mark", {}, word.slice(0, LONGEST_EXCERPT)));
    end = start + word.length;
  }
  return [...nodes, shorten(text.slice(end), true)];
}
