"""Timing, memory and tables for the solver's benchmarks."""

import os
import platform
import time
import tracemalloc
from pathlib import Path

import numpy as np
import scipy


def cpu_time(call, *, repeat_within=0.0, most=5):
    """The result and the least CPU seconds of up to `most` runs, repeating while less than `repeat_within` is spent."""
    times = []
    while not times or (len(times) < most and sum(times) < repeat_within):
        start = time.process_time()
        result = call()
        times.append(time.process_time() - start)
    return result, min(times)


def peak_bytes(call):
    """The most that Python and NumPy held during the call, beyond what they held before."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def machine():
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if line.startswith("model name")] if info.exists() else []
    processor = names[0].partition(":")[2].strip() if names else platform.machine()
    versions = f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}"
    return f"{processor}, {os.cpu_count()} cores; {versions}"


def duration(seconds):
    if seconds >= 1:
        return f"{seconds:.1f} s" if seconds < 100 else f"{seconds:.0f} s"
    return f"{seconds * 1000:.0f} ms" if seconds >= 0.0099 else f"{seconds * 1000:.2g} ms"


def print_table(header, rows):
    print()
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
