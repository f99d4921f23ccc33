"""What the solver needs from a diversity graph. Nodes are numbered from 0, best hit first."""

from collections.abc import Iterator, Sequence
from typing import Protocol


class Graph(Protocol):
    """Lists of nodes are ascending, in arguments and in results."""

    def __len__(self) -> int: ...

    def prefix(self, limit: int) -> list[int]:
        """The nodes below `limit` that an answer may use."""

    def bitsets(self) -> Sequence[int]:
        """Each node's neighbours."""

    def edge_count(self) -> int: ...

    def greedy(self, k: int, start: Sequence[int] = ()) -> list[int]:
        """The independent set `start`, filled up to k nodes by taking the best node that fits, again and again."""

    def leaders(self, k: int) -> list[int]:
        """Split the nodes into cliques, best first, and return the best node of each of the first k cliques.

        An answer has at most one node in a clique, so its i-th node is never earlier than the i-th leader.
        """

    def apart_from(self, chosen: Sequence[int]) -> list[int]:
        """The nodes that are neither chosen nor adjacent to a chosen one."""

    def compressed(self, nodes: list[int]) -> list[int]:
        """What Lemma 7 leaves of the subgraph on `nodes`."""

    def split(self, nodes: list[int]) -> tuple[list[int], Iterator[tuple[list[int], "Graph"]]]:
        """The isolated nodes of the subgraph on `nodes`, and its other components, each with its renumbered graph."""

    def heaviest(self, weights: Sequence[int], hint: Sequence[int] = ()) -> list[int]:
        """The heaviest independent set of the first `len(weights)` nodes; on a tie, the one that ends earliest."""
