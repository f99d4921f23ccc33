"""Writes `_similarity/analysis/ranges.py` from what the five engines do to every code point, and from nothing else.

    .venv/bin/python -m tests.support.unicode_tables

A code point is put into a few short contexts. It has the class whose example gives the same tokens on every engine.
If there is none, or the engines lower-case it differently, it is disputed and takes the newest engine's class.
"""

import itertools
import sys
import textwrap
from collections import defaultdict
from contextlib import contextmanager
from pathlib import Path

from tests.support import indices
from tests.support.engines import DISTRIBUTIONS, engine_for_tests

TARGET = Path(__file__).parents[2] / "src/divplugin/_similarity/analysis/ranges.py"
NEWEST = "es9"
SURROGATES = range(0xD800, 0xE000)

# `characters.py` says what the classes mean. Where an engine cannot tell two apart, the earlier one is taken.
EXAMPLES = {
    "A": 0x62, "H": 0x5D1, "N": 0x32, "K": 0x30A4, "U": 0x5F, "S": 0xE02, "I": 0x4E00, "l": 0x3A, "n": 0x2C,
    "m": 0x2019, "x": 0x301, "s": 0xE31, "E": 0x2764, "B": 0x1F44D, "L": 0x2139, "R": 0x1F1E6,
}  # fmt: skip
# Characters that the tokenizer's rules name one by one, and those that the contexts are made of.
GIVEN = {
    0x20: "O", 0x27: "q", 0x22: "d", 0x23: "k", 0x2A: "k", 0x200D: "z", 0x20E3: "c", 0xFE0E: "w", 0xFE0F: "v",
    0xE007F: "u", **dict.fromkeys(range(0xE0020, 0xE007F), "t"), **dict.fromkeys(range(0x1F3FB, 0x1F400), "M"),
    0x2E: "m", 0x61: "A", 0x31: "N", 0x30A2: "K", 0xE01: "S", 0x263A: "E",
}  # fmt: skip
CONTEXTS = "? ?? a?a 1?1 a.? \u30a2? \u0e01? ?' ?\u200d\u263a ?\U0001f3fd"


@contextmanager
def term_counter(engine):
    """Gives a function from texts to the engine's count of each term, for each text. `cased` only tokenizes."""
    settings = {"analysis": {"analyzer": {"cased": {"tokenizer": "standard"}}}}
    index = indices.make_index(engine.http, [], {"properties": {"body": {"type": "text"}}}, settings)

    def count(texts, analyzer="standard"):
        options = {"per_field_analyzer": {"body": analyzer}, "fields": ["body"]}
        options |= dict.fromkeys(["positions", "offsets", "payloads", "field_statistics"], False)
        body = {"docs": [{"doc": {"body": text}, **options} for text in texts]}
        docs = engine.http.ok("POST", f"/{index}/_mtermvectors", body)["docs"]
        vectors = [doc["term_vectors"].get("body", {"terms": {}})["terms"] for doc in docs]
        return [{term: found["term_freq"] for term, found in terms.items()} for terms in vectors]

    try:
        yield count
    finally:
        engine.http.delete(f"/{index}")


def _terms(count, points, probe, analyzer):
    for start in range(0, len(points), 5000):
        yield from count([" ".join(map(probe, points[start : start + 5000]))], analyzer)[0].items()


def _probe(engine):
    """The classes that each code point in a token may have, and the lower case of each that has one."""
    points = [point for point in range(sys.maxunicode + 1) if point not in GIVEN and point not in SURROGATES]
    with term_counter(engine) as count:
        terms = _terms(count, points, lambda point: f"a{chr(point) * 2} a{chr(point)}a1{chr(point)}1", "cased")
        points = sorted({ord(char) for term, _ in terms for char in term} - set(GIVEN))
        tokens = defaultdict(set)
        for term, times in _terms(count, points, lambda point: CONTEXTS.replace("?", chr(point)), "cased"):
            for char in set(term):
                tokens[ord(char)].add((term.replace(char, "?"), times))
        terms = _terms(count, points, lambda point: f"{point}_{chr(point)}", "standard")
        pairs = (term.split("_", 1) for term, _ in terms if "_" in term)
        lower = {int(point): ord(char) for point, char in pairs if char and ord(char) != int(point)}
    classes = {point: [name for name, like in EXAMPLES.items() if tokens[like] == tokens[point]] for point in points}
    assert all(classes.values()), [f"{point:X}" for point in points if not classes[point]]
    return classes, lower


def _wrapped(name, comment, words):
    return f'\n# {comment}\n{name} = """\n{textwrap.fill(" ".join(words), 120, break_on_hyphens=False)}\n"""\n'


def _runs(values):
    """The first code point and the value of each run of equal values."""
    return [next(run) for _, run in itertools.groupby(enumerate(values), lambda pair: pair[1])]


def _case_runs(lower):
    runs = []
    for point, small in sorted(lower.items()):
        if runs and runs[-1][3] == small - point:
            first, last, step, _ = runs[-1]
            if point - last == step or (first == last and point - last == 2):
                runs[-1][1:3] = point, point - last
                continue
        runs.append([point, point, 1, small - point])
    return runs


def main():
    probed = {}
    for name in DISTRIBUTIONS:
        with engine_for_tests(name) as engine:
            probed[name] = _probe(engine)
    classes, lower = probed[NEWEST]
    names = ["O"] * (sys.maxunicode + 1)
    disputed = [point in SURROGATES for point in range(sys.maxunicode + 1)]
    for point in set().union(*(theirs for theirs, _ in probed.values())):
        newest = classes.get(point, "O")
        agreed = [name for name in newest if all(name in theirs.get(point, "O") for theirs, _ in probed.values())]
        names[point] = (agreed or newest)[0]
        disputed[point] = not agreed or any(theirs.get(point) != lower.get(point) for _, theirs in probed.values())
    assert all(names[point] == name for name, point in EXAMPLES.items()), "the contexts must tell the classes apart"
    for point, name in GIVEN.items():
        names[point] = name
    TARGET.write_text(
        '"""What the engines do to each code point. Written by tests/support/unicode_tables.py: do not edit."""\n'
        + _wrapped(
            "CLASSES",
            "Each run of one class: its first code point, then the class.",
            (f"{first:X}{name}" for first, name in _runs(names)),
        )
        + _wrapped(
            "DISPUTED",
            "The code points at which the engines begin to differ, and to agree again, in turn.",
            (f"{first:X}" for first, _ in _runs(disputed)[1:]),
        )
        + _wrapped(
            "LOWER_CASE",
            "Each run of capitals: the first, the last, the step, and what to add for the lower case.",
            (",".join(f"{number:X}" for number in run) for run in _case_runs(lower)),
        )
    )


if __name__ == "__main__":
    main()
