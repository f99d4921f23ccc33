"""The stories' vectors, computed once and kept in the cache folder. An interrupted run resumes at the last chunk."""

import hashlib
import sys

import numpy as np

from benchmarks.alternatives.model import MAX_TOKENS
from divplugin._launcher.maven import cache_folder

_CHUNK = 500


def story_vectors(model, stories):
    """One row for each story, in order. A file is named after its texts, so other data never reads it."""
    folder = cache_folder() / f"all-MiniLM-L6-v2-{MAX_TOKENS}"
    folder.mkdir(parents=True, exist_ok=True)
    texts = [f"{story['title']}\n{story['body']}" for story in stories]
    chunks = []
    for start in range(0, len(texts), _CHUNK):
        chunk = texts[start : start + _CHUNK]
        path = folder / f"{start:05}-{hashlib.sha256(repr(chunk).encode()).hexdigest()[:16]}.npy"
        if not path.exists():
            print(f"Embedding stories {start} to {start + len(chunk)} of {len(texts)}", file=sys.stderr, flush=True)
            partial = path.with_suffix(".partial.npy")
            np.save(partial, model.embed(chunk))
            partial.replace(path)
        chunks.append(np.load(path))
    return np.concatenate(chunks)
