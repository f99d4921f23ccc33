"""Says on standard error what is being waited for."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def step(title: str) -> Iterator[Callable[[str], None]]:
    """Announce a step and time it. Yields a function that shows its current state, on a terminal only."""
    began = time.monotonic()
    terminal = sys.stderr.isatty()

    def show(state: str) -> None:
        if terminal:
            print(f"\r\033[K{title} ... {state} ({time.monotonic() - began:.0f} s)", end="", file=sys.stderr)
            sys.stderr.flush()

    print(f"{title} ...", end="", file=sys.stderr, flush=True)
    try:
        yield show
        if terminal:
            show("done")
        else:
            print(f" done ({time.monotonic() - began:.0f} s)", end="", file=sys.stderr)
    finally:
        print(file=sys.stderr, flush=True)
