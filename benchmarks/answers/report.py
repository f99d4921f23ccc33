"""The results as Markdown."""

from importlib.metadata import version

from benchmarks.answers import chunks, measure, sets
from benchmarks.answers.methods import PLAIN
from benchmarks.solver.measure import machine
from benchmarks.thresholds.report import _table


def answers(outcomes, groups):
    """A row for each method, and a column for each of `groups` that was run."""
    columns = {sets.TITLES[group]: outcomes[group] for group in groups if group in outcomes}
    head = ["Method", *(f"{title} ({column[PLAIN].questions:,})" for title, column in columns.items())]
    names = next(iter(columns.values()))
    return _table(head, [[name, *(_cell(column[name]) for column in columns.values())] for name in names], 1)


def _cell(outcome):
    changes = f" (+{outcome.gained} -{outcome.lost})" if outcome.gained or outcome.lost else ""
    return f"{100 * outcome.answered / outcome.questions:.1f}{changes}"


def suggested(thresholds):
    return (
        "`suggest_threshold` gives "
        + " and ".join(f"{value:.3f} on {name}" for name, value in thresholds.items())
        + "."
    )


def targets(outcomes):
    rows = []
    for group, method, least in measure.TARGETS:
        points = outcomes[group][method].points
        rows.append(
            [sets.TITLES[group], method, f"{least:+}", f"{points:+.1f}", "met" if points >= least else "MISSED"]
        )
    return _table(["Questions", "Method", "At least", "Measured", "Target"], rows, 2)


def corrections(shown):
    head = ["Method", f"Correction shown, of {len(shown[PLAIN])}", "Only the outdated story shown"]
    return _table(head, [[name, own[:, 0].sum(), (own[:, 1] & ~own[:, 0]).sum()] for name, own in shown.items()], 1)


def overlaps(shares):
    head = [f"Overlap, of {chunks.WORDS} words", *(f"`{name}`" for name in chunks.MEASURES)]
    return _table(head, [[overlap, *(f"{share:.0%}" for share in own)] for overlap, own in shares.items()], 0)


def setup():
    libraries = ", ".join(f"{name} {version(name)}" for name in ("bm25s", "pyversity", "sentence-transformers"))
    return f"Measured on {machine()},\n{libraries}."
