"""Reads the proxy's metrics, and waits for what happens in the background."""

import time
from pathlib import Path

import psutil
from prometheus_client.parser import text_string_to_metric_families


def samples(http):
    text = http.get("/_divplugin/metrics").body.decode()
    return [sample for family in text_string_to_metric_families(text) for sample in family.samples]


def metric(http, name, **labels):
    """The sum of the samples with this name and these labels."""
    return sum(s.value for s in samples(http) if s.name == name and labels.items() <= s.labels.items())


def peak_mb(proxy):
    """The most memory that the process has held; where the system does not keep that, what it holds now."""
    if not psutil.LINUX:
        return psutil.Process(proxy.process.pid).memory_info().rss / 2**20
    status = Path(f"/proc/{proxy.process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def eventually(condition, seconds=20):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.02)
