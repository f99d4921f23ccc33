"""The results as Markdown tables and as a plot."""

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from scipy import stats

from benchmarks.thresholds.duplicates import THRESHOLDS
from divplugin._similarity.measure import DEFAULT_THRESHOLDS

CATEGORIES = {"cut": "Pasted", "light": "Lightly revised", "heavy": "Heavily revised", "non": "Independent"}
_TRIED_ON_ANSWERS = {"jaccard": (0.6, 0.4, 0.3, 0.15), "containment": (0.8, 0.6, 0.4)}
_COLOURS = {"jaccard": "#0072b2", "containment": "#d55e00"}


def _table(head, rows, labels):
    rule = ["---"] * labels + ["---:"] * (len(head) - labels)
    return "\n".join("| " + " | ".join(map(str, cells)) + " |" for cells in [head, rule, *rows])


def _place(threshold):
    return THRESHOLDS.tolist().index(threshold)


def _point(curve, at):
    return "no pair" if np.isnan(curve.precision[at]) else f"{curve.precision[at]:.2f}, {curve.recall[at]:.2f}"


def _best(curve):
    return f"{curve.f1.max():.2f} at {THRESHOLDS[curve.f1.argmax()]:.2f}"


def duplicates(curves):
    head = ["Set", "Measure", "Weighting", "Precision, recall at the default", "Best F1", "Precision, recall there"]
    rows = []
    for name, settings in curves.items():
        for (measure, weighting), curve in settings.items():
            default = _point(curve, _place(DEFAULT_THRESHOLDS[measure]))
            rows.append([name, measure, weighting, default, _best(curve), _point(curve, curve.f1.argmax())])
    return _table(head, rows, 3)


def sources(sets):
    head = ["Set", "Weighting", "Duplicates", "Others across sources", "Within a source", "Best F1 across sources"]
    at, rows = _place(DEFAULT_THRESHOLDS["jaccard"]), []
    for name, settings in sets.items():
        for weighting in ("idf", "none"):
            counts = settings["jaccard", weighting]
            found = f"{counts.above['duplicate'][at]:,} of {counts.pairs['duplicate']:,}"
            others = [f"{counts.above[kind][at]:,}" for kind in ("across", "within")]
            rows.append([name, weighting, found, *others, _best(counts.curve(["duplicate"], ["across"]))])
    return _table(head, rows, 2)


def answers(settings):
    sizes = settings["jaccard", "idf"].pairs
    head = ["Measure", "Threshold", *(f"{title}, of {sizes[kind]}" for kind, title in CATEGORIES.items())]
    rows = []
    for measure, thresholds in _TRIED_ON_ANSWERS.items():
        weighted, plain = settings[measure, "idf"].above, settings[measure, "none"].above
        for at in map(_place, thresholds):
            rows.append([measure, THRESHOLDS[at], *(f"{weighted[k][at]} / {plain[k][at]}" for k in CATEGORIES)])
    return _table(head, rows, 1)


def ambient(results):
    plain, rows = next(iter(results.values()))[:, 0], []
    for (method, setting), found in results.items():
        values, changed = found.T
        change = values - plain
        margin = stats.t.ppf(0.975, len(change) - 1) * stats.sem(change)
        difference = f"{change.mean():+.3f} ± {margin:.3f}" if changed.any() else ""
        rows.append([method, setting, int(changed.sum()), f"{values.mean():.3f}", difference])
    return _table(["Method", "Setting", "Pages changed", "alpha-nDCG@10", "Against plain"], rows, 2)


def draw(curves, path):
    figure = Figure(figsize=(9, 4.8), dpi=100, layout="constrained")
    grid = figure.subplots(2, len(curves), sharex=True, sharey=True)
    for (upper, lower), (name, settings) in zip(grid.T, curves.items(), strict=True):
        for (measure, weighting), curve in settings.items():
            for axes, values in ((upper, curve.precision), (lower, curve.recall)):
                style = "-o" if weighting == "idf" else "--o"
                default = [_place(DEFAULT_THRESHOLDS[measure])]
                label = f"{measure}, {weighting}"
                axes.plot(THRESHOLDS, values, style, color=_COLOURS[measure], markevery=default, ms=5, label=label)
                axes.grid(color="0.9")
        upper.set_title(name)
        lower.set(xlabel="Threshold (dot: the default)", xlim=(0, 1))
    grid[0, 0].set_ylabel("Precision")
    grid[1, 0].set_ylabel("Recall")
    figure.legend(
        *upper.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False, handlelength=4
    )
    figure.savefig(path)
    with Image.open(path) as image:
        small = image.convert("RGB").quantize(64, Image.Quantize.FASTOCTREE)
    small.save(path, optimize=True)
