"""The README's examples, run as a user who has installed the package somewhere else."""

import re
import shlex
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from divplugin._launcher.loopback import free_port
from tests.support.corpus import FLOOD, MAPPINGS, report
from tests.support.http import Http
from tests.support.metrics import eventually

pytestmark = [pytest.mark.full, pytest.mark.engines("es8"), pytest.mark.timeout(900)]

CHECKOUT = Path(__file__).parents[2]


def block(language):
    return re.search(rf"```{language}\n(.*?)```", (CHECKOUT / "README.md").read_text(), re.DOTALL)[1]


@pytest.fixture(params=["wheel", "git"])
def programs(request, tmp_path):
    """The `bin` of a new environment. A git URL installs the last commit."""
    package = f"git+{CHECKOUT.as_uri()}"
    if request.param == "wheel":
        subprocess.run([sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", tmp_path, CHECKOUT], check=True)
        (package,) = tmp_path.glob("*.whl")
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    subprocess.run([tmp_path / "venv" / "bin" / "pip", "install", "-q", "--no-compile", package], check=True)
    return tmp_path / "venv" / "bin"


def test_the_function_and_the_proxy(programs, engine, make_index, tmp_path):
    code = block("python")
    printed = subprocess.run([programs / "python", "-I", "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert printed.stdout == code.rpartition("# ")[2], printed.stderr

    index, address = make_index(FLOOD, MAPPINGS, prefix="news"), f"127.0.0.1:{free_port()}"
    (tmp_path / "divplugin.yml").write_text(block("yaml").replace("http://localhost:9200", engine.url))
    check, serve = ([programs / words[0], *words[1:]] for words in map(shlex.split, block("sh").splitlines()))
    assert subprocess.run(check, cwd=tmp_path).returncode == 0
    http = Http(f"http://{address}")

    def answers():
        with suppress(OSError):
            return http.get("/_divplugin/health").status == 200

    with subprocess.Popen([*serve, "--listen", address], cwd=tmp_path) as proxy:
        try:
            eventually(answers, 60)
            assert report(http.ok("GET", f"/{index}/_search?q=body:w1"))["optimal"]
        finally:
            proxy.terminate()
