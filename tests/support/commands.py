"""Runs the commands as a user does."""

import subprocess
import sys

import yaml


def run(*arguments):
    return subprocess.run(
        [sys.executable, "-m", "divplugin", *map(str, arguments)], capture_output=True, text=True, timeout=120
    )


def check(tmp_path, hosts, indices, *flags, **upstream):
    file = tmp_path / "divplugin.yml"
    file.write_text(yaml.safe_dump({"upstream": {"hosts": hosts, **upstream}, "indices": indices}, sort_keys=False))
    return run("check", "--config", file, *flags)


def lines(done, verdict):
    return [line for line in done.stdout.splitlines() if line.startswith(verdict)]
