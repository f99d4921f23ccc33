"""`divplugin demo`, as the real command."""

import json
import os
import re
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.support.http import Http

DEMO = [sys.executable, "-m", "divplugin", "demo"]
RUN = "from divplugin._commands.demo.command import run; raise SystemExit(run(once=True))"


def table(output, heading):
    """The rows of the table that starts with `heading`, and the names in each of its columns."""
    lines = output[output.index(heading) :].split("\n\n")[0].splitlines()
    rows = [line.split(" | ") for line in lines if re.match(r"[ *] ?\d+\.\d\d ", line)]
    return rows, *([row[side].split()[-1] for row in rows] for side in (0, 1))


def assert_the_guard_shows_both_levels(output):
    rows, unguarded, guarded = table(output, "Without keep_apart")
    levels = {"logging.error", "logging.warning"}
    assert (len(levels & set(unguarded)), len(levels & set(guarded))) == (1, 2)
    assert [row[1].startswith("+") for row in rows] == [name not in unguarded for name in guarded]


def assert_before_and_after(output):
    rows, plain, diversified = table(output, "Plain search")
    assert len(plain) == len(diversified) == 10
    # The standard library has logging functions whose docstrings differ in little but a level.
    assert len(set(plain) - set(diversified)) >= 3
    assert [row[0].startswith("*") for row in rows] == [name not in diversified for name in plain]
    proof = json.loads(re.search(r"^ext\.diversify: (.+)", output, re.MULTILINE)[1])
    assert proof["optimal"] is True
    assert proof["score"] == pytest.approx(sum(float(row[1].split()[0]) for row in rows), abs=0.06)


def output_until_serving(demo):
    lines = []
    for line in demo.stdout:
        lines.append(line)
        if "Ctrl-C" in line:
            return "".join(lines)
    pytest.fail(f"the demo ended early: {demo.stderr.read()}")


def test_it_serves_what_it_prints_until_ctrl_c_and_leaves_nothing(sandbox):
    demo = sandbox.start(*DEMO)
    output = output_until_serving(demo)
    assert_before_and_after(output)
    assert_the_guard_shows_both_levels(output)
    assert "java" in sandbox.watch()

    curl = shlex.split(re.search(r"^ +(curl .+)", output, re.MULTILINE)[1])
    reply = json.loads(subprocess.run([*curl, "--noproxy", "*"], capture_output=True, check=True).stdout)
    assert reply["ext"]["diversify"]["optimal"] is True
    assert len(reply["hits"]["hits"]) == 10
    url = re.search(r"(http://\S+)/_divplugin/\?index=python-docs\S+$", output, re.MULTILINE)[1]
    assert Http(url).get("/_divplugin/health").status == 200
    assert "&keep_apart=query,negation" in output
    served = Http(url).ok("GET", "/python-docs/_search?q=body:(severity+ERROR+WARNING)")
    assert {"logging.error", "logging.warning"} <= {hit["_id"] for hit in served["hits"]["hits"]}

    os.killpg(demo.pid, signal.SIGINT)  # as a terminal does it
    status, _, errors = sandbox.finish(demo)
    assert status == 0
    assert "Traceback" not in errors
    assert sandbox.leftovers() == []


@pytest.mark.full
def test_once_prints_and_leaves_nothing(sandbox):
    status, output, errors = sandbox.finish(sandbox.start(*DEMO, "--once"))
    assert status == 0, errors
    assert_before_and_after(output)
    assert sandbox.leftovers() == []


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGKILL"])
def test_a_signal_while_the_engine_boots_leaves_nothing(sandbox, name):
    demo = sandbox.start(*DEMO)
    while not (list(sandbox.folder.glob("*/engine.log")) and "java" in sandbox.watch()):
        assert demo.poll() is None, demo.stderr.read()
        time.sleep(0.05)
    demo.send_signal(signal.Signals[name])
    demo.wait()
    assert sandbox.leftovers(patience=20 if name == "SIGKILL" else 0) == []
    status, _, errors = sandbox.finish(demo)
    assert status != 0
    assert "Traceback" not in errors


@pytest.mark.full
def test_sigkill_while_serving_leaves_nothing(sandbox):
    demo = sandbox.start(*DEMO)
    output_until_serving(demo)
    assert "java" in sandbox.watch()
    demo.kill()
    assert sandbox.leftovers(patience=20) == []


@pytest.mark.full
def test_it_says_so_when_the_engine_dies(sandbox):
    demo = sandbox.start(*DEMO)
    output_until_serving(demo)
    sandbox.watch()
    server = [process for process in sandbox.seen if process.is_running() and process.name() == "java"]
    max(server, key=lambda process: process.create_time()).kill()
    status, _, errors = sandbox.finish(demo)
    assert status == 1
    assert "Elasticsearch has stopped" in errors
    assert sandbox.leftovers() == []


@pytest.mark.parametrize(
    ("preparation", "advice"),
    [
        ("import sys; sys.modules['elasticsearch'] = None", "pip install '.[demo]'"),
        ("from divplugin._launcher import java; java.USUAL_HOMES = ()", "apt install openjdk-17"),
    ],
    ids=["extra", "java"],
)
def test_it_says_what_to_install(sandbox, preparation, advice):
    status, output, errors = sandbox.finish(sandbox.python(f"{preparation}; {RUN}", {"PATH": "", "JAVA_HOME": ""}))
    assert (status, output) == (1, "")
    assert advice in errors
    assert "Traceback" not in errors
    assert sandbox.leftovers() == []


def test_without_maven_it_says_what_to_install(sandbox, tmp_path):
    env = {"PATH": "", "DIVPLUGIN_CACHE": str(tmp_path)}
    status, output, errors = sandbox.finish(sandbox.start(*DEMO, "--once", env=env))
    assert (status, output) == (1, "")
    assert "apt install maven" in errors
    assert sandbox.leftovers() == []


@pytest.mark.full
@pytest.mark.timeout(900)
def test_it_works_from_a_wheel_installed_outside_the_checkout(sandbox, tmp_path):
    checkout = Path(__file__).parents[2]
    subprocess.run([sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", tmp_path, checkout], check=True)
    (wheel,) = tmp_path.glob("*.whl")
    programs = tmp_path / "venv" / "bin"
    subprocess.run([sys.executable, "-m", "venv", programs.parent], check=True)
    subprocess.run([programs / "pip", "install", "-q", "--no-compile", f"{wheel}[demo]"], check=True)
    status, output, errors = sandbox.finish(sandbox.start(programs / "divplugin", "demo", "--once"))
    assert status == 0, errors
    assert_before_and_after(output)
    assert sandbox.leftovers() == []
