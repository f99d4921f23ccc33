"""The paper's experiments on Reuters (its Figures 16 to 18): python -m benchmarks.solver.paper [--plots docs/img]

Each run is one `div_search`, with similarities looked up in a matrix made beforehand. The incremental framework scans
the query word's list. The bounding one, which the paper ran on Wikipedia, sums the lists of the query word and of the
next one with the threshold algorithm. A run that passes its time limit counts as unfinished. Needs a POSIX timer.
"""

import argparse
import gc
import signal
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt

import divplugin
from benchmarks.solver.measure import cpu_time, duration, machine, peak_bytes, print_table
from benchmarks.solver.reuters import Corpus

QUERIES = ("spokesman", "net", "april", "billion", "march")
THRESHOLDS = (0.4, 0.5, 0.6, 0.7, 0.8)
FRAMEWORKS = ("incremental", "bounding")
ALGORITHMS = ("astar", "dp", "cut")


class Setting(NamedTuple):
    query: str = "april"
    threshold: float = 0.6
    k: int = 100


class Run(NamedTuple):
    seconds: float
    peak: int
    score: float
    examined: int


SWEEPS = {
    "small k": ("k", [Setting(k=k) for k in (60, 80, 100, 110, 120)]),
    "threshold, k = 100": ("threshold", [Setting(threshold=t) for t in THRESHOLDS]),
    "query, k = 100": ("query", [Setting(query=query) for query in QUERIES]),
    "large k": ("k", [Setting(k=k) for k in (500, 700, 900, 1300, 2000)]),
    "threshold, k = 900": ("threshold", [Setting(threshold=t, k=900) for t in THRESHOLDS]),
    "query, k = 900": ("query", [Setting(query=query, k=900) for query in QUERIES]),
}


@contextmanager
def time_limit(seconds):
    def stop(*_):
        raise TimeoutError

    signal.signal(signal.SIGALRM, stop)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


class Experiments:
    def __init__(self, limit):
        self.corpus, self.limit = Corpus(), limit
        self.run, self.matches, self.similar = cache(self.run), cache(self.matches), cache(self.similar)

    def matches(self, framework, query):
        """The lists of scores, with stories renumbered from 0, and for each pair the thresholds that it is above."""
        words = [query] if framework == "incremental" else [query, QUERIES[(QUERIES.index(query) + 1) % len(QUERIES)]]
        lists = [self.corpus.postings(word) for word in words]
        places = {story: place for place, story in enumerate(set().union(*lists))}
        similarities = self.corpus.similarities(list(places))
        levels = sum((similarities > threshold).view("u1") for threshold in THRESHOLDS)
        return [{places[story]: score for story, score in scores.items()} for scores in lists], list(map(bytes, levels))

    def similar(self, framework, query, threshold):
        rows, level = self.matches(framework, query)[1], THRESHOLDS.index(threshold)
        return lambda a, b: rows[a][b] > level

    def search(self, framework, setting, algorithm):
        lists = self.matches(framework, setting.query)[0]
        source = lists[0].items() if framework == "incremental" else divplugin.threshold_algorithm(lists)
        return divplugin.div_search(source, setting.k, self.similar(framework, *setting[:2]), algorithm)

    def run(self, framework, setting, algorithm):
        """None if it did not finish. Memory is traced in a second run, since tracing is slow."""
        if algorithm == "astar" and setting.k >= 500:  # the paper leaves it out too
            return None
        self.matches(framework, setting.query)
        gc.freeze()
        call = partial(self.search, framework, setting, algorithm)
        try:
            with time_limit(self.limit):
                top, seconds = cpu_time(call, repeat_within=0.03)
        except TimeoutError:
            return None
        return Run(seconds, 0 if algorithm == "greedy" else peak_bytes(call), top.score, top.examined)


def row(experiments, framework, setting):
    *runs, greedy = (experiments.run(framework, setting, algorithm) for algorithm in (*ALGORITHMS, "greedy"))
    totals = {run.score for run in runs if run}
    assert len(totals) <= 1, f"the algorithms disagree on {setting}"
    cells = [f"{duration(run.seconds)}, {run.peak / 1024:,.0f} KB" if run else "-" for run in runs]
    cut = runs[-1]
    return [*setting, *cells, *([cut.examined, f"{cut.score / greedy.score - 1:+.2%}"] if cut and greedy else "--")]


def plot(experiments, framework, path):
    figure, axes = plt.subplots(4, 3, figsize=(11, 10), layout="constrained")
    for place, (title, (varied, settings)) in enumerate(SWEEPS.items()):
        times, memory = axes[place // 3 * 2 : place // 3 * 2 + 2, place % 3]
        labels = [str(getattr(setting, varied)) for setting in settings]
        for algorithm, marker in zip(ALGORITHMS, "^so", strict=True):
            if algorithm == "astar" and settings[0].k >= 500:
                continue
            runs = [experiments.run(framework, setting, algorithm) for setting in settings]
            style = {"marker": marker, "linestyle": "" if varied == "query" else "-", "label": f"div-{algorithm}"}
            style["color"] = f"C{ALGORITHMS.index(algorithm)}"
            times.plot(labels, [run.seconds if run else float("nan") for run in runs], **style)
            memory.plot(labels, [run.peak / 1024 if run else float("nan") for run in runs], **style)
            unfinished = [label for label, run in zip(labels, runs, strict=True) if not run]
            times.plot(unfinished, [experiments.limit] * len(unfinished), marker, mfc="none", c=style["color"])
        times.set(title=f"Vary {title}", yscale="log", ylabel="CPU seconds", ylim=(2e-4, 2 * experiments.limit))
        memory.set(yscale="log", ylabel="Peak KB", ylim=(4, 5e4))
        for panel in (times, memory):
            panel.grid(alpha=0.3)
            panel.set_xlim(-0.3, len(labels) - 0.7)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.suptitle(
        f"{framework.title()} framework, Reuters-21578, Distribution 1.0. Hollow: not done in {experiments.limit:g} s."
    )
    figure.savefig(path, dpi=80)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--limit", type=float, default=2, help="seconds for one run")
    parser.add_argument("--plots", type=Path, help="the folder to write solver-FRAMEWORK.png into")
    options = parser.parse_args()
    experiments = Experiments(options.limit)
    print(machine())
    settings = dict.fromkeys(setting for _, sweep in SWEEPS.values() for setting in sweep)
    for framework in FRAMEWORKS:
        print(f"\n{framework}")
        header = ["Query", "Threshold", "k", *(f"div-{name}" for name in ALGORITHMS), "Read", "Over greedy"]
        print_table(header, [row(experiments, framework, setting) for setting in settings])
        if options.plots:
            options.plots.mkdir(parents=True, exist_ok=True)
            plot(experiments, framework, options.plots / f"solver-{framework}.png")


if __name__ == "__main__":
    main()
