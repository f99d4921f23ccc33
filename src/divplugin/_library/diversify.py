"""`divplugin.diversify`: the diversified top k of candidates that have texts, embeddings or keys."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from divplugin._library import candidates, rules
from divplugin._library.candidates import Column
from divplugin._library.inputs import checked_algorithm, checked_count, checked_scores, checked_timeout
from divplugin._library.raised import Raised
from divplugin._library.reading import choose
from divplugin._library.solve import Solution
from divplugin._selection.blocks import Blocks
from divplugin._selection.copies import Key, Preference
from divplugin._similarity.graph import Comparer
from divplugin._solver.deadline import Deadline

# As in reciprocal rank fusion.
_RANK_OFFSET = 61


def diversify(
    scores: Iterable[float] | None,
    k: int,
    *,
    texts: Iterable[str | None] | None = None,
    embeddings: Any = None,
    keys: Iterable[Any] | None = None,
    text_measure: str | None = "jaccard",
    text_threshold: float | None = None,
    embedding_threshold: float = 0.9,
    max_per_key: int = 1,
    keep_top: int = 0,
    algorithm: str = "cut",
    timeout: float | None = None,
    query: str | None = None,
    keep_apart: Iterable[str] = (),
    prefer: Iterable[Any] | None = None,
) -> Solution:
    """Choose at most k candidates, no two similar, with the highest total score.

    Two candidates are similar when their texts, their embeddings or their keys say so. An item that is missing (None,
    NaN, NaT, NA or masked) or empty, and a zero vector, are similar to nothing. Candidates are compared best first,
    only as deep as the proof needs.

    Args:
        scores: One for each candidate, in any order. If any is negative, all are raised so that the lowest is 0.
            None means that the candidates are best first, and the one at position i scores 1 / (61 + i).
        k: The most candidates to choose.
        texts: Compared by the words that the engines' `standard` analyzer finds, each with a weight of 1.
        embeddings: Vectors of one length, compared by their cosine.
        keys: Any hashable values. A list or a set is several values, and a tuple is one.
        text_measure: `jaccard`, or `containment` for a passage within a longer text. With None, `texts` serve
            `keep_apart` alone.
        text_threshold: Texts are similar strictly above it; by default 0.6, or 0.8 for `containment`.
        embedding_threshold: Embeddings are similar strictly above it.
        max_per_key: How many of the chosen may share a key.
        keep_top: How many of the best are chosen in any case. They count towards `k` and `max_per_key`.
        algorithm: As for `solve`.
        timeout: Seconds after which to return the best set found.
        query: What was searched for. Only `keep_apart` reads it.
        keep_apart: Some of `query`, `numbers` and `negation`. Candidates whose texts differ in such a way are similar
            neither by their texts nor by their embeddings.
        prefer: One value for each candidate, such as its date. Each chosen candidate gives its place to the one with
            the highest value among itself and its copies. `score` and the order of `indices` are those of the places.

    Raises:
        ValueError: For input of unequal lengths, a ragged or non-finite vector, or any other bad argument.

    >>> diversify([3, 2, 1], 2, texts=["Storm shuts the harbour", "storm shuts the harbour!", "Schools open"])
    Solution(indices=[0, 2], score=4.0, upper_bound=4.0, optimal=True)
    """
    deadline = Deadline(checked_timeout(timeout))
    algorithm = checked_algorithm(algorithm)
    k, keep_top = checked_count("k", k), checked_count("keep_top", keep_top)
    texts = None if texts is None else candidates.checked_texts(texts)
    alike = rules.of_texts(texts, text_measure, text_threshold) + rules.of_embeddings(embeddings, embedding_threshold)
    every = rules.kept_apart(alike, texts, keep_apart, query)
    every += rules.of_keys(keys, max_per_key, with_copies=prefer is not None)
    columns, at_work = [rule.column for rule in every], [rule.at_work for rule in every]
    if not every:
        raise ValueError("give at least one of texts, embeddings and keys: there is nothing to compare")
    preferred = None if prefer is None else candidates.checked_preferences(prefer)
    if preferred is not None and not any(isinstance(rule, Comparer) for rule in at_work):
        raise ValueError("prefer chooses among similar candidates, and with max_per_key above 1 keys call none similar")
    lengths = {column.name: column.length for column in columns}
    lengths |= {name: len(items) for name, items in (("texts", texts), ("prefer", preferred)) if items is not None}
    raised = Raised(_scores(scores, lengths))
    k = min(k, len(raised.order))
    if not k:
        return Solution([], 0.0, 0.0, algorithm != "greedy")
    blocks, ranks = choose(every, raised, k, min(keep_top, k), algorithm, deadline, thin=preferred is None)
    entries, chosen = blocks.block(1)
    places = [ranks[node] for node in entries]
    score = bound = raised.total(places)
    if not blocks.proved:
        bound = raised.total(list(range(k)))
        if chosen and not chosen.optimal:
            bound = min(bound, raised.bound(places[: len(places) - len(chosen.indices)], chosen.upper_bound))
    if preferred is not None:
        # Nothing was left out, so each node is its rank.
        _give_way(blocks, columns, raised.order.tolist(), preferred)
        places = blocks.shown(entries)
    return Solution(raised.order.take(places).tolist(), score, bound, blocks.exact and blocks.proved)


def _give_way(blocks: Blocks, columns: list[Column], order: list[int], preferred: list[Any]) -> None:
    """Any candidate can be a copy, so the chosen ones are compared with all. That takes time in proportion to them."""
    blocks.graph.extend_without_edges(len(order), lambda start: [column.features(order[start:]) for column in columns])
    key = Key([preferred[at] for at in order], descending=True)
    blocks.give_way(Preference([key], horizon=lambda _: len(order)), pause=lambda: None)


def _scores(given: Iterable[float] | None, lengths: dict[str, int]) -> NDArray[np.float64]:
    """`lengths` are those of the other arguments that have one item for each candidate."""
    if given is None:
        name, length = next(iter(lengths.items()))
        values = 1 / np.arange(_RANK_OFFSET, _RANK_OFFSET + length)
    else:
        name, values = "scores", checked_scores(given, allow_negative=True)
    for other, length in lengths.items():
        if length != len(values):
            raise ValueError(
                f"{name} and {other} must have the same length, one item for each candidate, not {len(values)} and "
                f"{length}"
            )
    return values
