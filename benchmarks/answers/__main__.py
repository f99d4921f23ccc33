"""Measures how many questions a page answers, with and without hiding. See docs/answers.md."""

import argparse
import os
import sys
from pathlib import Path

import divplugin
from benchmarks.alternatives.report import rewrite
from benchmarks.answers import chunks, corrections, measure, methods, models, rankings, report, sets
from benchmarks.thresholds.measures import read

PAGE = Path(__file__).parents[2] / "docs" / "answers.md"
REUTERS = "reuters21578"
# The sets that the models run on, with how many of their passages; None is all.
EMBEDDED = {"django": ("Django", None), "ramdocs": ("RAMDocs", 500)}


def main():
    arguments = parse_arguments()
    blocks = {}
    for name, block in results(arguments.data, () if arguments.bm25_only else (models.MINILM, models.E5)):
        print(f"{name}\n\n{block}\n", flush=True)
        blocks[name] = block
    if arguments.write:
        rewrite(PAGE, blocks)


def parse_arguments():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.answers", description=__doc__)
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--write", action="store_true", help="rewrite the tables of docs/answers.md")
    mode.add_argument("--bm25-only", action="store_true", help="leave out the embedding models")
    arguments = parser.parse_args()
    arguments.data = data = os.environ.get("DIVPLUGIN_DATA", "")
    needed = [*(f"answers/{name}" for name in sets.FILES), f"{REUTERS}.jsonl.gz"]
    if missing := [name for name in needed if not data or not Path(data, name).is_file()]:
        parser.error(f"set DIVPLUGIN_DATA to a folder that holds {', '.join(missing)}")
    return arguments


def results(data, embedders):
    """Each block of the page with its name, as soon as it is known."""
    loaded = {name: sets.load(Path(data, "answers"), name) for name in sets.NAMES}
    outcomes = {}
    for texts, questions in loaded.values():
        ranked = rankings.by_bm25(texts, [question.text for question in questions])
        outcomes |= measure.compare(methods.for_words(), questions, ranked)
    yield "django", report.answers(outcomes, [group for group in sets.TITLES if group.set == "django"])
    yield "others", report.answers(outcomes, [group for group in sets.TITLES if group.set != "django"])
    yield "targets", report.targets(outcomes)
    yield "corrections", report.corrections(corrections.measure(read(data, REUTERS)))
    yield "chunks", report.overlaps(chunks.measure(loaded["xquad"][0]))
    for model in embedders:
        yield model.name, with_model(model, loaded)
    yield "setup", report.setup()


def with_model(model, loaded):
    outcomes, thresholds = {}, {}
    for name, (title, count) in EMBEDDED.items():
        texts, questions = sets.first(count, *loaded[name])
        thresholds[title] = divplugin.suggest_threshold(model.passages(texts))
        ranked = rankings.by_cosine(model, texts, [question.text for question in questions])
        outcomes |= measure.compare(methods.for_vectors(thresholds[title]), questions, ranked)
    return f"{report.suggested(thresholds)}\n\n{report.answers(outcomes, sets.TITLES)}"


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
