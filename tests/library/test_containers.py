"""Every argument in the containers that callers hold: tables, tensors, masked arrays, mappings and sets."""

import math
from decimal import Decimal
from types import MappingProxyType

import numpy as np
import pandas as pd
import pytest

from divplugin import div_search, diversify, solve, threshold_algorithm

MISSING = [
    *(None, math.nan, np.float32("nan"), Decimal("nan"), np.array(math.nan), np.ma.masked),
    *(pd.NA, pd.NaT, np.datetime64("NaT", "ns"), np.timedelta64("NaT", "ns")),
]


class Tensor:
    """Like PyTorch's: its elements are tensors, and it is hashed by identity."""

    def __init__(self, values):
        self._values = np.asarray(values)

    def __array__(self, dtype=None, copy=None):
        return self._values

    def __iter__(self):
        return map(type(self), self._values)

    def __len__(self):
        return len(self._values)

    def tolist(self):
        return self._values.tolist()


class TensorWithGradient(Tensor):
    def __array__(self, dtype=None, copy=None):
        raise RuntimeError("detach it first")


def backwards(values):
    return pd.Series(values, index=range(len(values))[::-1])


def masked(values, *positions):
    array = np.ma.array(values)
    array[list(positions)] = np.ma.masked
    return array


def never(a, b):
    return False


IN_ORDER = [
    *(tuple, iter, np.array, np.ma.array, backwards, Tensor, TensorWithGradient),
    lambda values: np.array(values, object),
    lambda values: list(Tensor(values)),
    lambda values: list(TensorWithGradient(values)),
    lambda values: [np.array(value) for value in values],
    lambda values: dict(enumerate(values)).values(),
]
LABELLED_OR_UNORDERED = [
    {0: 9.0, 1: 5.0},
    MappingProxyType({0: 9.0, 1: 5.0}),
    {9.0, 5.0},
    frozenset({9.0, 5.0}),
    pd.DataFrame([["a", "b"], ["a", "b"]]),
    pd.DataFrame({"x": ["a", "a"], "y": ["b", "b"]}),
    b"ab",
    bytearray(b"ab"),
    np.array(2),
    2,
]


@pytest.mark.parametrize("form", IN_ORDER)
def test_items_count_by_position_and_by_value(form):
    scores = [7, 10, 8]
    assert solve(form(scores), form([(0, 1), (1, 2)]), 2).indices == [2, 0]
    assert diversify(form(scores), 3, keys=form([7, 7, 8])).indices == [1, 2]
    assert diversify(form(scores), 3, keys=form([[7, 1], [2, 7], [8, 9]])).indices == [1, 2]
    assert diversify(form(scores), 3, texts=form(["a b", "a b", "c"])).indices == [1, 2]
    assert diversify(form(scores), 3, embeddings=form([[1, 0], [2, 0], [0, 1]])).indices == [1, 2]


def test_the_views_of_a_dict_are_in_its_order():
    scores = {"a b": 1.0, "A b": 3.0, "c": 2.0}
    assert diversify(scores.values(), 3, texts=scores.keys()).indices == [1, 2]
    assert solve(dict.fromkeys([1.0, 3.0, 2.0]).keys(), [], 2).indices == [1, 2]
    assert div_search({"a": 2, "b": 1}.items(), 1, never).items == ["a"]


@pytest.mark.parametrize("given", LABELLED_OR_UNORDERED)
def test_labels_and_sets_are_not_taken_for_items(given):
    with pytest.raises(ValueError, match="scores must be"):
        solve(given, [], 1)
    with pytest.raises(ValueError, match="source must be"):
        div_search(given, 0, never)
    with pytest.raises(ValueError, match="must be"):
        threshold_algorithm(given)
    for name in ("scores", "texts", "embeddings", "keys"):
        with pytest.raises(ValueError, match=f"{name}.* must be"):
            diversify(**{"scores": [2, 1], "k": 2, "keys": [1, 2], name: given})


def test_the_keys_of_a_dict_are_not_taken_for_a_source():
    with pytest.raises(ValueError, match=r"not dict: pass its values\(\) or items\(\)"):
        div_search({("doc", 2): 0.1, ("doc", 1): 0.9}, 1, never)


def test_a_source_is_started_once():
    class Query:
        started = 0

        def __iter__(self):
            self.started += 1
            return iter([("a", Tensor(2.0)), ("b", Tensor(1.0))])

    query = Query()
    assert (div_search(query, 2, never).score, query.started) == (3, 1)


@pytest.mark.parametrize("dtype", [float, "Float64", object])
def test_the_rows_of_a_data_frame_are_embeddings(dtype):
    frame = pd.DataFrame([[1, 0], [2, 0], [0, 1]], index=[2, 0, 1], dtype=dtype)
    assert diversify(None, 3, embeddings=frame).indices == [0, 2]


@pytest.mark.parametrize("missing", MISSING)
@pytest.mark.parametrize(("name", "item"), [("keys", "a"), ("texts", "a b"), ("embeddings", [1, 0])])
def test_a_missing_item_is_similar_to_nothing(name, item, missing):
    assert diversify([4, 3, 2, 1], 4, **{name: [item, missing, missing, item]}).indices == [0, 1, 2]


@pytest.mark.parametrize(
    ("name", "column"),
    [
        *(("keys", pd.Series(["a", None, None, "a"], dtype=dtype)) for dtype in ("string", "category", object)),
        *(("keys", pd.Series([1, None, None, 1], dtype=dtype)) for dtype in ("Int64", "boolean", "datetime64[ns]")),
        ("keys", np.array(["2020", "NaT", "NaT", "2020"], "datetime64[D]")),
        ("keys", masked([1, 1, 1, 1], 1, 2)),
        ("texts", pd.Series(["a b", np.nan, np.nan, "a b"])),
        ("texts", pd.Series(["a b", None, None, "a b"], dtype="string")),
        ("texts", masked(["a b"] * 4, 1, 2)),
        ("embeddings", pd.Series([[1, 0], np.nan, np.nan, [1, 0]])),
        ("embeddings", masked([[1.0, 0.0]] * 4, 1, 2)),
    ],
)
def test_a_column_with_gaps(name, column):
    assert diversify([4, 3, 2, 1], 4, **{name: column}).indices == [0, 1, 2]


@pytest.mark.parametrize("missing", MISSING)
def test_a_missing_value_within_a_key(missing):
    assert diversify(None, 3, keys=[["a", missing], ["b", missing], ["a"]]).indices == [0, 1]
    assert diversify(None, 3, keys=[("a", missing), ("b", missing), ("a", float("nan"))]).indices == [0, 1]


@pytest.mark.parametrize("empty", ["", b"", (), [], [""], np.str_("")])
def test_an_empty_key_is_none_but_false_is_one(empty):
    assert diversify(None, 6, keys=[empty, empty, np.True_, np.True_, False, False]).indices == [0, 1, 2, 4]


def test_keys_that_are_hashed_by_identity():
    assert diversify(None, 3, keys=zip(Tensor([7, 7, 7]), Tensor([1, 1, 2]), strict=True)).indices == [0, 2]
    assert diversify(None, 3, keys=[set(Tensor([7, 1])), {"x": 7}.values(), iter([1])]).indices == [1, 2]
    one, other = object(), object()
    assert diversify(None, 3, keys=[one, one, other]).indices == [0, 2]


@pytest.mark.filterwarnings("ignore:.*converting a masked element")
@pytest.mark.parametrize("missing", MISSING)
def test_a_missing_number_is_refused(missing):
    calls = {
        "score of 1": lambda: solve([1, missing], [], 1),
        "score of 0": lambda: diversify([missing, missing], 1, keys=[1, 2]),
        "score of 'a'": lambda: div_search([("a", missing)], 1, never),
        "score of 'b'": lambda: threshold_algorithm([{"b": missing}]),
        "bound after": lambda: div_search([("a", 1, missing)], 1, never),
        "edges must": lambda: solve([1, 2], [(0, missing)], 1),
        r"embeddings\[0\] must": lambda: diversify(None, 1, embeddings=[[1.0, missing]]),
        "k must": lambda: solve([1], [], missing),
        "algorithm must": lambda: solve([1], [], 1, missing),
        "embedding_threshold must": lambda: diversify(None, 1, keys=[1], embedding_threshold=missing),
    }
    for words, call in calls.items():
        with pytest.raises(ValueError, match=words):
            call()


def test_what_lies_under_a_mask_is_not_read():
    with pytest.raises(ValueError, match="score of 1"):
        solve(masked([1.0, 9.0], 1), [], 1)
    with pytest.raises(ValueError, match="edges must"):
        solve([1, 2], masked([[0, 1]], 0), 1)
    with pytest.raises(ValueError, match=r"embeddings\[1\] must"):
        diversify(None, 1, embeddings=np.ma.masked_equal([[1, 2], [1, 3]], 3))
    assert solve([2, 1], masked(np.ones((2, 2), bool), 0, 1), 2).indices == [0, 1]


@pytest.mark.parametrize("missing", MISSING)
def test_a_missing_answer_means_not_similar(missing):
    assert div_search([("a", 2), ("b", 1)], 2, lambda a, b: missing).items == ["a", "b"]


@pytest.mark.parametrize("form", [pd.DataFrame, Tensor, list, np.ndarray.tolist])
def test_a_table_of_edges_is_pairs_or_if_boolean_a_matrix(form):
    assert solve([7, 10, 7], form(np.array([[0, 1], [1, 2]])), 2).indices == [0, 2]
    assert solve([2, 1], form(np.eye(2, dtype=bool)), 2).indices == [0, 1]
    assert solve([2, 1], form(~np.eye(2, dtype=bool)), 2).indices == [0]


@pytest.mark.parametrize("value", [True, 0.95, None, {}])
def test_the_keys_of_a_mapping_are_edges(value):
    assert solve([7, 10, 7], {(0, 1): value, (1, 2): value}, 2).indices == [0, 2]


@pytest.mark.parametrize(
    "edges",
    [
        *({(0, 1): value} for value in (False, np.False_, 0.0, math.nan, pd.NA, Tensor(False))),
        {0: [1], 1: [0]},
        [(0, 1), {0: 1, 1: 2}],
        (Tensor([0, 1, 2]), Tensor([1, 2, 0])),
        None,
    ],
)
def test_what_may_not_mean_edges_is_refused(edges):
    with pytest.raises(ValueError, match="edges must be"):
        solve([3, 2, 1], edges, 2)


def test_the_threshold_algorithm_finds_a_tensors_elements_in_every_list():
    lists = [dict(zip(Tensor(ids), Tensor([3.0, 1.0]), strict=True)) for ids in ([7, 8], [9, 7])]
    assert {item: score for item, score, _ in threshold_algorithm(lists)} == {7: 4, 8: 1, 9: 3}
    with pytest.raises(ValueError, match="only once"):
        threshold_algorithm([dict.fromkeys(Tensor([7, 7]), 1.0)])
    with pytest.raises(ValueError, match="hashable"):
        threshold_algorithm([{Tensor([7, 8]): 1.0}])
