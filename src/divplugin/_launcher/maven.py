"""Fetches files through Maven, once, into a cache folder.

An entry of the cache is complete or absent: it is filled under another name, under a lock, and then renamed.
"""

import fcntl
import hashlib
import os
import re
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from divplugin._launcher.errors import SetupError
from divplugin._launcher.guarded import Process
from divplugin._launcher.java import find_java
from divplugin._launcher.progress import step


def cache_folder() -> Path:
    if chosen := os.environ.get("DIVPLUGIN_CACHE"):
        return Path(chosen).absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "divplugin").absolute()


def artifact(group: str, name: str, version: str, kind: str, *, sha256: str | None = None) -> Path:
    """The cached file of one artifact. One that is served without a checksum is checked against `sha256`."""
    goal = ["dependency:copy", f"-Dartifact={group}:{name}:{version}:{kind}"]
    file = fetch(f"{name}-{version}", goal, checksums=sha256 is None) / f"{name}-{version}.{kind}"
    if sha256 and hashlib.sha256(file.read_bytes()).hexdigest() != sha256:
        raise SetupError(f"{file} does not have the SHA-256 {sha256}. Delete its folder to fetch it again.")
    return file


def fetch(name: str, goal: Sequence[str], *, checksums: bool = True) -> Path:
    """The cache entry `name`: a folder with what a copying goal of Maven's dependency plugin puts out."""
    entry = cache_folder() / name
    if _filled(entry):
        return entry
    command = [
        _find_maven(name),
        "--strict-checksums" if checksums else "--lax-checksums",
        "-Dstyle.color=never",
        *goal,
    ]
    try:
        with step(f"Fetching {name} through Maven, once") as show, _locked(entry.parent, show) as lock:
            if not _filled(entry):
                _download(command, entry, lock, show)
    except OSError as error:
        raise SetupError(f"Cannot fill {entry}: {error}\nSet DIVPLUGIN_CACHE to a writable folder.") from error
    return entry


def _filled(entry: Path) -> bool:
    return os.access(entry, os.R_OK) and any(entry.iterdir())


def _find_maven(name: str) -> str:
    if program := shutil.which("mvn"):
        return program
    raise SetupError(
        f"Maven is needed to fetch {name}, and `mvn` is not on the PATH.\n"
        "Install it (Debian, Ubuntu: apt install maven; macOS: brew install maven)."
    )


@contextmanager
def _locked(cache: Path, show: Callable[[str], None]) -> Iterator[int]:
    """One lock for the whole cache, because Maven's own repository is not safe for concurrent use either."""
    cache.mkdir(parents=True, exist_ok=True)
    with (cache / ".lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            show("waiting for another download")
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield lock.fileno()


def _download(command: Sequence[str], entry: Path, lock: int, show: Callable[[str], None]) -> None:
    partial = entry.with_name(".partial")
    shutil.rmtree(partial, ignore_errors=True)
    partial.mkdir()
    env = {**os.environ, "JAVA_HOME": str(find_java(8))}
    command = [*command, f"-DoutputDirectory={partial / 'files'}"]
    maven = Process(command, partial / "log", env=env, cwd=partial, holding=[lock])
    try:
        while maven.status is None:
            sizes = re.findall(r"[\d.]+/[\d.]+ MB", maven.output(lines=2))
            show(sizes[-1] if sizes else "Maven is working")
            time.sleep(0.2)
        if maven.status != 0:
            raise SetupError(f"Maven could not fetch {entry.name}. It said:\n{maven.output()}")
        (partial / "files").rename(entry)
    finally:
        maven.stop()
        shutil.rmtree(partial, ignore_errors=True)
