"""The results as Markdown, and their place in the docs page."""

import os
import platform
import re
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

_HEAD = (
    "| Method | Setting | Window | Text pairs | Vector pairs | Short pages | Score kept | Labels | Time |",
    "| --- | --- | ---: | ---: | ---: | ---: | ---: | ---: | ---: |",
)


def table(rows):
    return "\n".join([*_HEAD, *map(_line, rows)])


def _line(row):
    method, quality = row.method, row.quality
    cells = (
        method.family,
        method.setting,
        method.window or "",
        quality.text_pairs,
        quality.vector_pairs,
        quality.short_pages,
        f"{quality.score_kept:.1%}",
        f"{quality.labels:.2f}",
        f"{row.time_ratio:.1f}",
    )
    return "| " + " | ".join(map(str, cells)) + " |"


def setup(engine, rounds):
    software = f"{engine}, pyversity {version('pyversity')} and Python {platform.python_version()}"
    hardware = f"{os.cpu_count()} cores ({_processor()}) shared by client, proxy and engine"
    return f"Measured with `--rounds {rounds}`, {software},\non {hardware}."


def _processor():
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.machine()


def rewrite(page, blocks):
    """Put each block between the page's comments `<!-- NAME -->` and `<!-- /NAME -->`."""
    text = page.read_text(encoding="utf-8")
    for name, block in blocks.items():
        opening, closing = f"<!-- {name} -->", f"<!-- /{name} -->"
        before, _, rest = text.partition(opening)
        if closing not in rest:
            raise SystemExit(f"{page} lacks {opening} and {closing}, so it was not rewritten")
        text = f"{before}{opening}\n\n{block}\n\n{rest[rest.index(closing) :]}"
    page.write_text(text, encoding="utf-8")
