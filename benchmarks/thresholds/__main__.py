"""Measures what each text threshold catches on labelled sets. See docs/thresholds.md."""

import argparse
import os
from pathlib import Path

from benchmarks.alternatives.report import rewrite
from benchmarks.thresholds import ambient, duplicates, report

DOCS = Path(__file__).parents[2] / "docs"
FILES = [f"{name}.jsonl.gz" for name in ("dblp-acm", "abt-buy", "clough", "clough.pairs", "ambient")]


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.thresholds", description=__doc__)
    parser.add_argument("--write", action="store_true", help="rewrite the tables and the plot of docs/thresholds.md")
    arguments = parser.parse_args()
    data = os.environ.get("DIVPLUGIN_DATA", "")
    folder = Path(data, "labelled")
    if missing := [name for name in FILES if not data or not (folder / name).is_file()]:
        parser.error(f"set DIVPLUGIN_DATA to a folder whose labelled/ holds {', '.join(missing)}")

    records = {name: duplicates.count_records(folder, name.lower()) for name in ("DBLP-ACM", "Abt-Buy")}
    answers = duplicates.count_answers(folder)
    curves = {
        "DBLP-ACM": curves_of(records["DBLP-ACM"], ["duplicate"], ["across", "within"]),
        "Clough": curves_of(answers, ["cut", "light", "heavy"], ["non"]),
        "Abt-Buy": curves_of(records["Abt-Buy"], ["duplicate"], ["across", "within"]),
    }
    tables = {
        "duplicates": report.duplicates(curves),
        "sources": report.sources(records),
        "answers": report.answers(answers),
        "ambient": report.ambient(ambient.measure(folder)),
    }
    for name, table in tables.items():
        print(f"{name}\n\n{table}\n")
    if arguments.write:
        rewrite(DOCS / "thresholds.md", tables)
        report.draw(curves, DOCS / "img" / "thresholds.png")


def curves_of(settings, wanted, unwanted):
    return {setting: counts.curve(wanted, unwanted) for setting, counts in settings.items()}


if __name__ == "__main__":
    main()
