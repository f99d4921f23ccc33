"""The methods compared, by name. Each turns candidates into the places among them of a page's hits."""

from functools import partial

import divplugin
from benchmarks.alternatives import peers

K = 5
PLAIN, NO_GUARD, ALL_GUARDS = "Plain", "No guard", "All guards"
QUERY, QUERY_NEGATION = "`[query]`", "`[query, negation]`"
GUARDS = {
    NO_GUARD: (),
    QUERY: ("query",),
    "`[numbers]`": ("numbers",),
    "`[negation]`": ("negation",),
    QUERY_NEGATION: ("query", "negation"),
    ALL_GUARDS: ("query", "numbers", "negation"),
}
_PEERS = (("mmr", 0.3), ("mmr", 0.5), ("dpp", 0.5))


def for_words():
    return {PLAIN: plain, **{name: partial(by_words, guards) for name, guards in GUARDS.items()}, **_peers()}


def for_vectors(suggested):
    methods = {PLAIN: plain}
    for name in (NO_GUARD, QUERY_NEGATION):
        methods[f"Cosine 0.9, {name.lower()}"] = partial(by_vectors, 0.9, GUARDS[name])
    for name, guards in GUARDS.items():
        methods[f"Suggested, {name.lower()}"] = partial(by_vectors, suggested, guards)
    for name in (NO_GUARD, QUERY_NEGATION):
        methods[f"Words, {name.lower()}"] = partial(by_words, GUARDS[name])
    return methods | _peers()


def plain(candidates):
    return list(range(min(K, len(candidates.scores))))


def by_words(guards, candidates, **options):
    guarded = {"keep_apart": guards, "query": candidates.query, "texts": candidates.texts}
    return divplugin.diversify(candidates.scores, K, **{"keep_top": 1, **guarded, **options}).indices


def by_vectors(threshold, guards, candidates):
    texts = candidates.texts if guards else None
    vectors = {"embeddings": candidates.vectors, "embedding_threshold": threshold}
    return by_words(guards, candidates, texts=texts, text_measure=None, **vectors)


def _peers():
    return {f"{strategy.upper()} {diversity}": partial(_peer, strategy, diversity) for strategy, diversity in _PEERS}


def _peer(strategy, diversity, candidates):
    return peers.choose(strategy, candidates.vectors, candidates.scores, K, diversity)
