"""The k best results of which no two are similar, with a proof that no better set exists."""

from divplugin._solver.solve import solve
from divplugin._solver.stream import div_search
from divplugin._solver.threshold import threshold_algorithm

__all__ = ["div_search", "solve", "threshold_algorithm"]
