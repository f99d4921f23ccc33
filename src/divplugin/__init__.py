"""The k best results of which no two are similar, with a proof that no better set exists."""

from divplugin._library.div_search import div_search
from divplugin._library.diversify import diversify
from divplugin._library.solve import solve
from divplugin._library.suggest_threshold import suggest_threshold
from divplugin._library.threshold_algorithm import threshold_algorithm
from divplugin._wrap.wrap import wrap

__all__ = ["div_search", "diversify", "solve", "suggest_threshold", "threshold_algorithm", "wrap"]
