"""The measures and the graph, against their definitions."""

import itertools
import math
import random
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from divplugin._errors import CannotDiversify
from divplugin._similarity.bags import SEPARATOR, hash_terms, make_bags, spelled
from divplugin._similarity.conjunction import Conjunction
from divplugin._similarity.cosine import Cosine
from divplugin._similarity.equal import Equal
from divplugin._similarity.graph import Comparer, Graph
from divplugin._similarity.idf import FLOOR, ceiling, idf
from divplugin._similarity.jaccard import Containment, Jaccard
from divplugin._similarity.minhash import MinHashFilter
from divplugin._similarity.sharing import Sharing
from tests.support.oracle import containment, idf_of, jaccard

TEXTS = st.lists(st.text("abcdefgh", max_size=10).map(Counter), min_size=1, max_size=30)
WEIGHTS = st.fixed_dictionaries(dict.fromkeys("abcdefgh", st.floats(0.01, 9) | st.sampled_from([FLOOR, 9.0])))


class SomeWeights:
    """Of the `true` weights, only those of the `known` terms are told."""

    def __init__(self, true, known, ceiling=9.0):
        self.true, self.known, self.ceiling = true, set(known), ceiling
        self._terms = dict(zip(hash_terms("body", spelled((term, 1) for term in true))[0].tolist(), true, strict=True))

    def of(self, hashes):
        terms = [self._terms[each] for each in hashes.tolist()]
        return np.array([self.true[term] if term in self.known else 0.0 for term in terms])


def bags_of(texts, **other_fields):
    fields = {"body": texts, **other_fields}
    return make_bags({name: [spelled(text.items()) for text in own] for name, own in fields.items()})


def assert_all_pairs(measure, features, expected):
    half = len(features) // 2 + 1
    measure.extend(features[:half])
    measure.extend(features[half:])
    everything = np.arange(len(features))
    found, most = measure.bounds(everything, everything)
    assert most is None
    for a, b in itertools.permutations(everything, 2):
        assert found[a, b] == pytest.approx(float(expected(a, b)), abs=1e-6)


@given(TEXTS, WEIGHTS)
def test_jaccard_is_equation_4(texts, weights):
    measure = Jaccard(SomeWeights(weights, known=weights))
    assert_all_pairs(measure, bags_of(texts), lambda a, b: jaccard(texts[a], texts[b], weights.get))


@given(TEXTS, WEIGHTS, st.sets(st.sampled_from("abcdefgh")))
def test_the_bounds_enclose_equation_4_whichever_weights_are_known(texts, weights, known):
    measure, everything = Jaccard(SomeWeights(weights, known)), np.arange(len(texts))
    measure.extend(bags_of(texts))
    least, most = measure.bounds(everything, everything)
    most = least if most is None else most
    for a, b in itertools.permutations(everything, 2):
        assert least[a, b] - 1e-7 <= jaccard(texts[a], texts[b], weights.get) <= most[a, b] + 1e-7
        if known.issuperset(texts[a] | texts[b]) or texts[a] == texts[b] or not texts[a] & texts[b]:
            assert least[a, b] == pytest.approx(most[a, b], abs=1e-7)


@given(TEXTS, WEIGHTS, st.sets(st.sampled_from("abcdefgh")) | st.just("abcdefgh"))
def test_the_bounds_enclose_containment_whichever_weights_are_known(texts, weights, known):
    measure, everything = Containment(SomeWeights(weights, known)), np.arange(len(texts))
    measure.extend(bags_of(texts))
    least, most = measure.bounds(everything, everything)
    most = least if most is None else most
    for a, b in itertools.permutations(everything, 2):
        assert least[a, b] - 1e-7 <= containment(texts[a], texts[b], weights.get) <= most[a, b] + 1e-7
        if set(known).issuperset(texts[a] | texts[b]) or texts[a] == texts[b] or not texts[a] & texts[b]:
            assert least[a, b] == pytest.approx(most[a, b], abs=1e-7)


def test_terms_of_every_length_differ_in_every_byte():
    terms = [b"a" * length for length in [*range(1, 70), 255, 32_766]]
    terms += [
        term[:at] + byte + term[at + 1 :] for term in terms[:70] for at in range(len(term)) for byte in (b"b", b"\0")
    ]
    hashes, _ = hash_terms("body", SEPARATOR.join(terms))
    assert len(set(hashes.tolist())) == len(terms)
    assert np.diff(np.sort(hashes)).min() > 1 << 16, "the occurrences of one term would run into another"
    assert not np.isin(hash_terms("title", SEPARATOR.join(terms))[0], hashes).any()


@given(st.lists(st.tuples(st.text(min_size=1, max_size=45), st.integers(1, 3)), max_size=8), st.integers(0, 2))
def test_a_term_has_one_hash_wherever_it_stands(terms, leading):
    text = SEPARATOR * leading + b"".join(term.encode() + SEPARATOR * gap for term, gap in terms)
    hashes, starts = hash_terms("body", text)
    assert hashes.tolist() == [hash_terms("body", term.encode())[0].item() for term, _ in terms]
    assert [text[start:].partition(SEPARATOR)[0].decode() for start in starts] == [term for term, _ in terms]


@given(TEXTS)
def test_terms_of_different_fields_differ(texts):
    joined = [a + Counter({t.upper(): n for t, n in b.items()}) for a, b in zip(texts, texts[::-1], strict=True)]
    assert_all_pairs(Jaccard(), bags_of(texts, title=texts[::-1]), lambda a, b: jaccard(joined[a], joined[b]))


def test_idf_has_a_floor():
    assert idf(1000, np.array([9.0, 1000.0])) == pytest.approx([math.log(100), 1e-6], abs=1e-9)
    assert idf(0, np.zeros(1)) == pytest.approx([1e-6], abs=1e-9)


@given(st.integers(0, 2**40))
def test_no_idf_is_above_the_ceiling(documents):
    assert idf(documents, np.zeros(1)).item() < ceiling(documents) <= ceiling(None)


@given(st.lists(st.lists(st.integers(-3, 3), min_size=3, max_size=3) | st.just([]), min_size=1, max_size=12))
def test_cosine(vectors):
    def expected(a, b):
        lengths = math.hypot(*vectors[a]) * math.hypot(*vectors[b])
        return lengths and sum(x * y for x, y in zip(vectors[a], vectors[b], strict=True)) / lengths

    assert_all_pairs(Cosine("v"), [np.array(vector, float) for vector in vectors], expected)


@given(st.lists(st.tuples(*[st.frozensets(st.sampled_from("abcd"), max_size=2)] * 2), min_size=1, max_size=25))
def test_equal(keys):
    assert_all_pairs(Equal(), keys, lambda a, b: all(x & y for x, y in zip(keys[a], keys[b], strict=True)))


@pytest.mark.parametrize("sketch", [False, True])
def test_a_graph_of_several_tiles_grown_in_steps(sketch):
    rng = random.Random(0)
    families = [rng.sample(range(3000), 12) for _ in range(150)]
    sets = [{str(term) for term in rng.choice(families) if rng.random() < 0.85} for _ in range(900)]
    measure = Jaccard()
    graph = Graph([Comparer(measure, 0.6, MinHashFilter(measure, 0.6) if sketch else None)])
    bags = bags_of([Counter(terms) for terms in sets])
    for part in (bags[:50], bags[50:]):
        graph.extend([part], lambda: False)
    truth = [
        sum(1 << j for j, b in enumerate(sets) if i != j and len(a & b) / len(a | b) > 0.6) for i, a in enumerate(sets)
    ]
    assert all(found & ~true == 0 for found, true in zip(graph.neighbours, truth, strict=True))
    assert sum(map(int.bit_count, graph.neighbours)) > 0.9 * sum(map(int.bit_count, truth))
    graph.confirm(range(900), lambda: False)
    assert graph.neighbours == truth


def partly_known(seed, count):
    """Texts in families, weights of which some are known, an empty graph on them, and the true neighbours."""
    rng = random.Random(seed)
    families = [rng.choices(range(10 * count), k=8) for _ in range(count // 4)]
    texts = [Counter(str(term) for term in rng.choice(families) if rng.random() < 0.8) for _ in range(count)]
    weight, share = idf_of(texts), rng.choice([0, 0.5, 0.9])
    true = {term: weight(term) for text in texts for term in text}
    weights = SomeWeights(true, [term for term in true if rng.random() < share], ceiling(count))
    truth = [
        sum(1 << j for j, b in enumerate(texts) if i != j and a.keys() & b and jaccard(a, b, true.get) > 0.6137)
        for i, a in enumerate(texts)
    ]
    return texts, weights, Graph([Comparer(Jaccard(weights), 0.6137)]), truth


SIZES = [*((seed, 8 + 4 * seed) for seed in range(20)), (20, 420), pytest.param(21, 900, marks=pytest.mark.full)]


@pytest.mark.parametrize(("seed", "count"), SIZES)
def test_learning_the_terms_of_doubtful_hits_gives_the_exact_graph(seed, count):
    texts, weights, graph, truth = partly_known(seed, count)
    for start, stop in itertools.pairwise([0, count // 20 + 1, count]):
        graph.extend([bags_of(texts[start:stop])], lambda: False)
        assert all(found & ~true == 0 for found, true in zip(graph.neighbours, truth, strict=False))
        weights.known.update(term for hits in graph.doubtful for hit in hits for term in texts[hit])
        graph.settle(lambda: None)
        assert (graph.doubtful, graph.neighbours) == ([], [true % (1 << stop) for true in truth[:stop]])


@pytest.mark.parametrize(("seed", "count"), SIZES)
def test_a_graph_without_its_doubts_is_exact_as_far_as_it_goes(seed, count):
    texts, weights, graph, truth = partly_known(seed, count)
    weights.known.update(term for text in texts[: count // 8] for term in text)
    graph.extend([bags_of(texts)], lambda: False)
    graph.cut_off_doubts()
    assert len(graph) >= count // 8
    assert (graph.doubtful, graph.neighbours) == ([], [true % (1 << len(graph)) for true in truth[: len(graph)]])


@pytest.mark.parametrize("seed", range(8))
def test_a_rule_with_conditions_is_exact_once_its_doubts_are_settled(seed):
    rng, (texts, weights, _, _) = random.Random(seed), partly_known(seed, 40)
    shorter = [Counter(list(text.elements())[: rng.randint(2, 8)]) for text in texts]
    towns = [(frozenset(rng.sample("xyz", rng.randrange(3))),) for _ in texts]
    own_weights, own_weight = (None, lambda term: 1) if seed % 2 else (weights, weights.true.get)
    rule = Conjunction(Jaccard(own_weights), [(Containment(weights), 0.7137), (Equal(), 0.6)])
    graph, everything = Graph([Comparer(rule, 0.4137)]), np.arange(len(texts))
    truth = np.zeros((len(texts), len(texts)))
    for a, b in itertools.permutations(everything, 2):
        if containment(shorter[a], shorter[b], weights.true.get) > 0.7137 and towns[a][0] & towns[b][0]:
            truth[a, b] = jaccard(texts[a], texts[b], own_weight)
    graph.extend([list(zip(bags_of(texts), bags_of(shorter), towns, strict=True))], lambda: False)
    least, most = rule.bounds(everything, everything)
    assert ((least - 1e-7 <= truth) & (truth <= most + 1e-7) | np.eye(len(texts), dtype=bool)).all()
    weights.known.update(term for hits in graph.doubtful for hit in hits for term in texts[hit])
    graph.settle(lambda: None)
    assert graph.doubtful == []
    assert graph.neighbours == [sum(1 << int(hit) for hit in np.flatnonzero(row > 0.4137)) for row in truth]
    assert any(graph.neighbours)


@pytest.mark.parametrize("seed", range(4))
def test_at_threshold_1_no_hit_is_similar_to_one_that_holds_it(seed):
    rng = random.Random(seed)
    texts = [Counter(map(str, range(start := rng.randrange(60), start + rng.randint(1, 40)))) for _ in range(100)]
    terms = [str(term) for term in range(100)]
    true = dict(zip(terms, idf(1000, np.array([rng.randrange(1000) for _ in terms], float)), strict=True))
    graph = Graph([Comparer(Containment(SomeWeights(true, terms)), 1)])
    graph.extend([bags_of(texts)], lambda: False)
    assert not any(graph.neighbours)


def test_a_graph_cut_short_is_whole_as_far_as_it_goes():
    graph = Graph([Comparer(Jaccard(), 0.5)])
    graph.extend([bags_of([{"a": 1}] * 1000)], lambda: True)
    assert 0 < len(graph) < 1000
    assert graph.neighbours == [(1 << len(graph)) - 1 - (1 << hit) for hit in range(len(graph))]


def test_similarities_are_the_highest_of_the_rules_that_call_a_pair_similar():
    rng = random.Random(0)
    texts = [Counter(rng.choices("abcde", k=rng.randint(1, 4))) for _ in range(20)]
    graph = Graph([Comparer(Containment(), 0.5), Comparer(Jaccard(), 0.25)])
    graph.extend([bags_of(texts)] * 2, lambda: False)
    found = graph.similarities(np.arange(8), np.arange(8, 20))
    for (row, column), value in np.ndenumerate(found):
        a, b = texts[row], texts[8 + column]
        assert value == pytest.approx(
            max(containment(a, b) * (containment(a, b) > 0.5), jaccard(a, b) * (jaccard(a, b) > 0.25))
        )


@pytest.mark.parametrize(("threshold", "neighbours"), [(0.49, [0b10, 0b01]), (0.5, [0, 0])])
def test_a_condition_holds_strictly_above_its_threshold(threshold, neighbours):
    graph = Graph([Comparer(Conjunction(Equal(), [(Jaccard(), threshold)]), 0.5)])
    graph.extend([[((frozenset("x"),), bag) for bag in bags_of([Counter("ab"), Counter("a")])]], lambda: False)
    assert graph.neighbours == neighbours


def test_hits_without_a_shared_term_are_not_doubtful_whatever_the_weights():
    texts = [Counter("ab"), Counter("cd"), Counter("ef")]
    graph = Graph([Comparer(Jaccard(SomeWeights(dict.fromkeys("abcdef", 1.0), known="")), 0.5)])
    graph.extend([bags_of(texts)], lambda: False)
    assert graph.doubtful == []


@pytest.mark.parametrize("documents", [1, 1000, 10**9])
def test_the_ceiling_is_close_above_the_highest_idf(documents):
    assert math.log(documents) < ceiling(documents) <= math.log(documents) + 0.25


def test_vectors_of_different_lengths_are_refused():
    measure = Cosine("embedding")
    measure.extend([np.ones(3), np.ones(0)])
    with pytest.raises(CannotDiversify, match=r"\[embedding\] has vectors of different lengths \(2 and 4\)"):
        measure.extend([np.ones(4), np.ones(2)])


def test_only_combinations_of_several_fields_are_limited():
    def values(*counts):
        return tuple(frozenset(range(count)) for count in counts)

    rule = Sharing(1)
    rule.extend([values(10_001), values(1), values(100, 100), values(1, 1)])
    assert rule.crowded == {(0,): 0b0011, (0, 0): 0b1100}
    with pytest.raises(CannotDiversify, match="a hit has 10100 values"):
        rule.extend([values(100, 101)])


def suspected(pairs, threshold, weights=None):
    """The share of these pairs of texts that the pre-filter names."""
    measure = Jaccard(weights)
    measure.extend(bags_of([Counter(text) for pair in pairs for text in pair]))
    return len(MinHashFilter(measure, threshold)(0, 2 * len(pairs))) / (2 * len(pairs))


def overlapping(shared, own):
    """60 pairs of texts, with no term in two pairs."""
    return [
        [[f"{pair}s{n}" for n in range(shared)] + [f"{pair}{side}{n}" for n in range(own)] for side in "ab"]
        for pair in range(60)
    ]


@pytest.mark.parametrize(("threshold", "shared", "own"), [(0.25, 10, 15), (0.6, 24, 8), (0.9, 36, 2)])
def test_the_prefilter_names_most_pairs_at_the_threshold(threshold, shared, own):
    """Hashes are keyed anew in every process. With a recall of 0.9, under 2 in 3 comes once in millions of runs."""
    assert suspected(overlapping(shared, own), threshold) > 2 / 3


def test_the_prefilter_spares_pairs_far_below_the_threshold():
    assert suspected(overlapping(6, 17), 0.9) < 0.2


def test_the_prefilter_goes_by_the_heavy_terms():
    pairs = overlapping(4, 16)
    true = {term: 8.0 if "s" in term else 0.01 for pair in pairs for text in pair for term in text}
    assert suspected(pairs, 0.9, SomeWeights(true, true)) == 1
    even = dict.fromkeys(true, 1.0)
    assert suspected(pairs, 0.9, SomeWeights(even, even)) < 0.2
