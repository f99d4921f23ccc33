"""Generated inputs. Scores are non-increasing, and tied more often than not."""

from itertools import combinations

from hypothesis import settings
from hypothesis import strategies as st

from divplugin._solver.deadline import Deadline

EXACT = ("cut", "dp", "astar")
NEVER = Deadline(None)

quick = settings(max_examples=100, derandomize=True, deadline=None, database=None)

_SCORES = [
    st.just(0.0),
    st.just(1.0),
    st.integers(0, 3).map(float),
    st.integers(0, 12).map(lambda tenths: tenths / 10),  # 0.1 + 0.2 is not 0.3
    st.floats(0, 100),
    st.sampled_from([0.0, 5e-324, 1e-300, 1.0, 1 + 2**-52, 2.0**53, 1e300]),
]


@st.composite
def graphs(draw, most=10):
    scores = sorted(draw(st.lists(draw(st.sampled_from(_SCORES)), max_size=most)), reverse=True)
    pairs = list(combinations(range(len(scores)), 2))
    return scores, sorted(draw(st.sets(st.sampled_from(pairs))) if pairs else [])


def seeded_graph(rng, n):
    """Random graphs, near-trees, overlapping cliques, or stars, whose centres make sizes jump as the price falls."""
    top = rng.choice([0, 1, 2, 4, 20, 10**6])
    offset, unit = rng.choice([0, 1, top]), rng.choice([1.0, 0.1])
    scores = sorted(((offset + rng.randint(0, top)) * unit for _ in range(n)), reverse=True)
    kind, nodes = rng.randrange(4), rng.sample(range(n), n)
    if kind == 0:
        density = rng.choice([0.1, 0.2, 0.3, 0.5, 0.9])
        edges = [pair for pair in combinations(nodes, 2) if rng.random() < density]
    elif kind == 1:
        edges = [(nodes[i], nodes[rng.randrange(i)]) for i in range(1, n)]
    elif kind == 2:
        edges = [pair for _ in range(n // 2) for pair in combinations(rng.sample(nodes, rng.randint(2, 5)), 2)]
    else:
        edges = [(rng.randrange(n // 4), leaf) for leaf in range(n // 4, n) for _ in range(rng.randint(1, 2))]
    edges += [rng.sample(nodes, 2) for _ in range(rng.choice([0, 2, n // 2]))]
    return scores, sorted({tuple(sorted(edge)) for edge in edges})


class Countdown(Deadline):
    """Expires once it has been asked a number of times, so a test can stop a search at any point."""

    def __init__(self, questions):
        super().__init__(None)
        self.left = questions

    def expired(self):
        self.left -= 1
        return self.left < 0
