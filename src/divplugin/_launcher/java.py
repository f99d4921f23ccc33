"""Finds an installed Java that an engine can run on."""

import os
import re
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

from divplugin._launcher.account import Account
from divplugin._launcher.errors import SetupError

USUAL_HOMES = (
    "/usr/lib/jvm/*",
    "/usr/java/*",
    "/opt/java/*",
    "/Library/Java/JavaVirtualMachines/*/Contents/Home",
    "/opt/homebrew/opt/openjdk*/libexec/openjdk.jdk/Contents/Home",
    "/usr/local/opt/openjdk*/libexec/openjdk.jdk/Contents/Home",
    "~/.sdkman/candidates/java/*",
)


def find_java(oldest: int, newest: int | None = None, account: Account | None = None) -> Path:
    """The home of the first Java in that range that `account` can run: from JAVA_HOME, PATH, then the usual places."""
    rejected = []
    for program in dict.fromkeys(path.resolve() for path in _programs() if os.access(path, os.X_OK)):
        found = _ask(program, account)
        if found is None:
            rejected.append(f"{program}, which does not run" + (" as the user 'nobody'" if account else ""))
            continue
        home, version = found
        if oldest <= version <= (newest or version):
            return home
        rejected.append(f"Java {version} in {home}")
    wanted = f"{oldest} to {newest}" if newest else f"{oldest} or later"
    raise SetupError(
        f"Java {wanted} is needed. Found: {'; '.join(rejected) or 'none'}.\n"
        f"Install it (Debian, Ubuntu: apt install openjdk-{oldest}-jdk-headless; "
        f"macOS: brew install openjdk@{oldest}), or set JAVA_HOME to where it is."
    )


def _programs() -> Iterator[Path]:
    if home := os.environ.get("JAVA_HOME"):
        yield Path(home, "bin", "java")
    if program := shutil.which("java"):
        yield Path(program)
    for pattern in USUAL_HOMES:
        yield from sorted(Path("/").glob(f"{Path(pattern).expanduser()}/bin/java".lstrip("/")))


def _ask(program: Path, account: Account | None) -> tuple[Path, int] | None:
    """Home and major version as the program reports them, since it may be a version manager's shim."""
    command = [str(program), "-XX:-UsePerfData", "-XshowSettings:properties", "-version"]
    options = account.process_options if account else {}
    try:
        report = subprocess.run(command, capture_output=True, cwd="/", timeout=60, check=True, **options).stderr
    except (OSError, subprocess.SubprocessError):
        return None
    home = re.search(rb"java\.home = (.+)", report)
    version = re.search(rb"java\.specification\.version = (?:1\.)?(\d+)", report)
    return (Path(os.fsdecode(home[1])), int(version[1])) if home and version else None
