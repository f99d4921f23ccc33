"""`divplugin.diversify`: the diversified top k of candidates that have texts, embeddings or keys."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from divplugin._library import candidates
from divplugin._library.candidates import Column
from divplugin._library.inputs import (
    checked_algorithm,
    checked_count,
    checked_fraction,
    checked_scores,
    checked_timeout,
)
from divplugin._library.raised import Raised
from divplugin._library.solve import Solution
from divplugin._selection.blocks import Blocks, Given, Scores
from divplugin._similarity.cosine import Cosine
from divplugin._similarity.equal import Equal
from divplugin._similarity.graph import Comparer, Graph
from divplugin._similarity.jaccard import Containment, Jaccard
from divplugin._similarity.measure import DEFAULT_THRESHOLDS
from divplugin._similarity.sharing import Sharing
from divplugin._solver.deadline import Deadline

_TEXT_MEASURES = {"jaccard": Jaccard, "containment": Containment}
# As in reciprocal rank fusion.
_RANK_OFFSET = 61
_ALWAYS_COMPARED = 256


def diversify(
    scores: Iterable[float] | None,
    k: int,
    *,
    texts: Iterable[str | None] | None = None,
    embeddings: Any = None,
    keys: Iterable[Any] | None = None,
    text_measure: str = "jaccard",
    text_threshold: float | None = None,
    embedding_threshold: float = 0.9,
    max_per_key: int = 1,
    keep_top: int = 0,
    algorithm: str = "cut",
    timeout: float | None = None,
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
        text_measure: `jaccard`, or `containment` for a passage within a longer text.
        text_threshold: Texts are similar strictly above it; by default 0.6, or 0.8 for `containment`.
        embedding_threshold: Embeddings are similar strictly above it.
        max_per_key: How many of the chosen may share a key.
        keep_top: How many of the best are chosen in any case. They count towards `k` and `max_per_key`.
        algorithm: As for `solve`.
        timeout: Seconds after which to return the best set found.

    Raises:
        ValueError: For input of unequal lengths, a ragged or non-finite vector, or any other bad argument.

    >>> diversify([3, 2, 1], 2, texts=["Storm shuts the harbour", "storm shuts the harbour!", "Schools open"])
    Solution(indices=[0, 2], score=4.0, upper_bound=4.0, optimal=True)
    """
    deadline = Deadline(checked_timeout(timeout))
    algorithm = checked_algorithm(algorithm)
    k, keep_top = checked_count("k", k), checked_count("keep_top", keep_top)
    rules = _rules(texts, embeddings, keys, text_measure, text_threshold, embedding_threshold, max_per_key)
    columns = [column for column, _ in rules]
    raised = Raised(_scores(scores, columns))
    k = min(k, len(raised.order))
    if not k:
        return Solution([], 0.0, 0.0, algorithm != "greedy")
    blocks = _select(Graph([rule for _, rule in rules]), columns, raised, k, min(keep_top, k), algorithm, deadline)
    entries, chosen = blocks.block(1)
    score = bound = raised.total(entries)
    if not blocks.proved:
        bound = raised.total(list(range(k)))
        if chosen and not chosen.optimal:
            bound = min(bound, raised.bound(entries[: len(entries) - len(chosen.indices)], chosen.upper_bound))
    return Solution(raised.order.take(entries).tolist(), score, bound, blocks.exact and blocks.proved)


def _select(
    graph: Graph, columns: list[Column], raised: Raised, k: int, keep_top: int, algorithm: str, deadline: Deadline
) -> Blocks:
    """div-search, reading twice as deep each time."""

    def out_of_time() -> bool:
        return len(graph) >= max(k, _ALWAYS_COMPARED) and deadline.expired()

    order, depth, blocks = raised.order, 2 * k + 4, Blocks(graph, k, algorithm)
    while True:
        depth = min(depth, len(order))
        fresh = order[len(graph) : depth].tolist()
        graph.extend([column.features(fresh) for column in columns], out_of_time)
        scores = raised.best(len(graph) + 1)
        unseen = scores.pop() if len(graph) < len(order) else None
        more = blocks.reach(k, Scores(scores, unseen, unseen is None), deadline, Given(top=range(keep_top)))
        if more:
            depth += max(depth, 2 * more.count)
        elif blocks.timed_out and len(blocks.entries) < k and depth < min(len(order), _ALWAYS_COMPARED):
            # However short the time, a few repeats at the top must not leave the set short.
            depth, blocks = _ALWAYS_COMPARED, Blocks(graph, k, algorithm)
        else:
            return blocks


def _rules(
    texts: Any, embeddings: Any, keys: Any, text_measure: Any, text_threshold: Any, embedding_threshold: Any, most: Any
) -> list[tuple[Column, Comparer | Sharing]]:
    if not isinstance(text_measure, str) or text_measure not in _TEXT_MEASURES:
        raise ValueError(f"text_measure must be jaccard or containment, not {text_measure!r}")
    given = DEFAULT_THRESHOLDS[text_measure] if text_threshold is None else text_threshold
    for_texts = checked_fraction("text_threshold", given)
    for_embeddings = checked_fraction("embedding_threshold", embedding_threshold)
    most = checked_count("max_per_key", most, least=1)
    rules: list[tuple[Column, Comparer | Sharing]] = []
    if texts is not None:
        rules.append((candidates.checked_texts(texts), Comparer(_TEXT_MEASURES[text_measure](), for_texts)))
    if embeddings is not None:
        rules.append((candidates.checked_embeddings(embeddings), Comparer(Cosine("embeddings"), for_embeddings)))
    if keys is not None:
        rules.append((candidates.checked_keys(keys), Sharing(most) if most > 1 else Comparer(Equal(), 0)))
    if not rules:
        raise ValueError("give at least one of texts, embeddings and keys: there is nothing to compare")
    return rules


def _scores(given: Iterable[float] | None, columns: list[Column]) -> NDArray[np.float64]:
    if given is None:
        name, values = columns[0].name, 1 / np.arange(_RANK_OFFSET, _RANK_OFFSET + columns[0].length)
    else:
        name, values = "scores", checked_scores(given, allow_negative=True)
    for column in columns:
        if column.length != len(values):
            raise ValueError(
                f"{name} and {column.name} must have the same length, one item for each candidate, not "
                f"{len(values)} and {column.length}"
            )
    return values
