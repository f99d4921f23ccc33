"""The benchmarks' embedding models, which download by name from Hugging Face, and their vectors, kept on disk."""

import hashlib
import sys
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from divplugin._launcher.maven import cache_folder

_CHUNK = 500
_BATCH = 8


@dataclass(frozen=True)
class Model:
    repository: str
    max_tokens: int
    query_prefix: str = ""
    passage_prefix: str = ""

    @property
    def name(self):
        return self.repository.rpartition("/")[2]

    def queries(self, texts):
        """One row of unit length for each text, in order."""
        return self._vectors([self.query_prefix + text for text in texts])

    def passages(self, texts):
        """One row of unit length for each text, in order."""
        return self._vectors([self.passage_prefix + text for text in texts])

    def _vectors(self, texts):
        """A file is named after its texts, so other data never reads it, and an interrupted run resumes."""
        folder = cache_folder() / "vectors" / f"{self.name}-{self.max_tokens}"
        folder.mkdir(parents=True, exist_ok=True)
        chunks = []
        for start in range(0, len(texts), _CHUNK):
            chunk = texts[start : start + _CHUNK]
            path = folder / f"{hashlib.sha256(repr(chunk).encode()).hexdigest()[:16]}.npy"
            if not path.exists():
                print(f"{self.name}: texts {start} to {start + len(chunk)} of {len(texts)}", file=sys.stderr)
                partial = path.with_suffix(".partial.npy")
                np.save(partial, self._encoder.encode(chunk, batch_size=_BATCH, normalize_embeddings=True))
                partial.replace(path)
            chunks.append(np.load(path))
        return np.concatenate(chunks)

    @cached_property
    def _encoder(self):
        # PyTorch takes seconds to import, and a run that finds its vectors on disk does without it.
        from sentence_transformers import SentenceTransformer

        encoder = SentenceTransformer(self.repository, device="cpu")
        encoder.max_seq_length = self.max_tokens
        return encoder


MINILM = Model("sentence-transformers/all-MiniLM-L6-v2", max_tokens=256)
E5 = Model("intfloat/e5-small-v2", max_tokens=512, query_prefix="query: ", passage_prefix="passage: ")
