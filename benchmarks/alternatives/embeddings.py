"""The model that embeds the stories and the queries."""

from dataclasses import replace

from benchmarks.answers.models import MINILM

DIMENSIONS = 384
MODEL = replace(MINILM, max_tokens=128)


def story_vectors(stories):
    """One row for each story, in order."""
    return MODEL.passages([f"{story['title']}\n{story['body']}" for story in stories])
