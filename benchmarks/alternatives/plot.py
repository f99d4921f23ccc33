"""Each measure against the score given up for it, with one line for each method's sweep."""

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from benchmarks.alternatives import methods

_STYLES = {
    methods.PLAIN: ("#000000", "*"),
    methods.COLLAPSE: ("#777777", "P"),
    methods.GREEDY: ("#E69F00", "s"),
    methods.MMR: ("#009E73", "^"),
    methods.DPP: ("#56B4E9", "v"),
    methods.RETRIEVER: ("#CC79A7", "D"),
    methods.DIVPLUGIN: ("#0033A0", "o"),
}
_PANELS = {
    "Text pairs left (fewer is better)": lambda row: row.quality.text_pairs,
    "Short pages (fewer is better)": lambda row: row.quality.short_pages,
    "Labels on a page (more is better)": lambda row: row.quality.labels,
    "Time, over the plain search": lambda row: row.time_ratio,
}


def draw(tables, path):
    figure = Figure(figsize=(10, 12), layout="constrained")
    columns = figure.subplots(len(_PANELS), len(tables)).T
    for panels, (ranking, rows) in zip(columns, tables.items(), strict=True):
        for axes, (title, value) in zip(panels, _PANELS.items(), strict=True):
            _panel(axes, rows, value)
            axes.set_title(f"{ranking}: {title}", fontsize=11)
        panels[0].set_yscale("symlog", linthresh=2, linscale=0.5)
        panels[0].set_yticks([0, 1, 2, 5, 10, 20, 50, 100, 200], labels=[0, 1, 2, 5, 10, 20, 50, 100, 200])
        panels[0].set_ylim(-0.3, 1.5 * max(row.quality.text_pairs for row in rows) + 1)
        panels[1].yaxis.set_major_locator(MaxNLocator(5, integer=True))
        panels[-1].set_ylim(bottom=0)
    figure.legend(handles=_legend(), loc="outside lower center", ncols=4, frameon=False)
    figure.suptitle("Reuters-21578, Distribution 1.0: pages of 10 hits")
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=100)


def _panel(axes, rows, value):
    for family, (colour, marker) in _STYLES.items():
        for wide in (False, True):
            own = [r for r in rows if r.method.family == family and (r.method.window == methods.WIDE_WINDOW) == wide]
            lost = [100 * (1 - row.quality.score_kept) for row in own]
            face = "none" if wide else colour
            axes.plot(lost, [value(row) for row in own], color=colour, marker=marker, markerfacecolor=face, lw=1.3)
    axes.set_xscale("symlog", linthresh=1)
    axes.set_xticks([0, 0.5, 1, 2, 5, 10, 20], labels=[0, 0.5, 1, 2, 5, 10, 20])
    axes.set_xlim(left=-0.1)
    axes.set_xlabel("Score given up, %")
    axes.grid(alpha=0.25)


def _legend():
    handles = [
        Line2D([], [], color=colour, marker=marker, label=family.replace("`", ""))
        for family, (colour, marker) in _STYLES.items()
    ]
    hollow = f"Hollow: a window of {methods.WIDE_WINDOW}, not {methods.WINDOW}"
    return [*handles, Line2D([], [], color="black", marker="s", markerfacecolor="none", ls="", label=hollow)]
