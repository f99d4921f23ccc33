"""The README's examples, run as a user who has installed the package somewhere else."""

import re
import shlex
import subprocess
import sys
import textwrap
from contextlib import suppress
from pathlib import Path

import pytest

from divplugin._launcher.loopback import free_port
from tests.support.corpus import MAPPINGS, flood, ids
from tests.support.http import Http
from tests.support.metrics import eventually

pytestmark = [pytest.mark.full, pytest.mark.engines("es8"), pytest.mark.timeout(900)]

CHECKOUT = Path(__file__).parents[2]


def blocks(language, page="README.md"):
    found = re.findall(rf"```{language}\n(.*?) *```", (CHECKOUT / page).read_text(), re.DOTALL)
    return list(map(textwrap.dedent, found))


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


def test_the_wrapped_client_here_and_on_its_own_page(engine, make_index):
    docs = [{"body": f"reset the router {ending}"} for ending in ("", "", "and wait for a whole minute or so")]
    index = make_index(docs, prefix="manuals")
    results = []
    for code in (blocks("python")[0], blocks("python", "docs/wrap.md")[0]):
        code = re.sub('index="manuals-.*?"', f'index="{index}"', code.replace("http://localhost:9200", engine.url))
        exec(code, names := {})
        names["es"].close()
        results.append(names)
    assert [hit["_id"] for hit in results[0]["hits"]] == ids(results[1]["reply"]) == ["0", "2"]


def test_the_function_and_the_proxy(programs, engine, make_index, tmp_path):
    code = blocks("python")[1]
    printed = subprocess.run([programs / "python", "-I", "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert printed.stdout == code.rpartition("# ")[2], printed.stderr

    index, address = make_index(flood(3, 20), MAPPINGS, prefix="manuals"), f"127.0.0.1:{free_port()}"
    config, *commands = (
        text.replace("http://localhost:9200", engine.url) for text in blocks("yaml") + blocks("sh")[:2]
    )
    tune, check, serve = (
        [programs / words[0], *words[1:]] for words in map(shlex.split, "".join(commands).splitlines())
    )
    assert "fields: body" in subprocess.run(tune, cwd=tmp_path, capture_output=True, text=True).stdout
    http = Http(f"http://{address}")

    def answers():
        with suppress(OSError):
            return http.get("/_divplugin/health").status == 200

    for text, shown in ((config, 3), (config.replace("mode: report", ""), 1)):
        (tmp_path / "divplugin.yml").write_text(text)
        assert subprocess.run(check, cwd=tmp_path).returncode == 0
        with subprocess.Popen([*serve, "--listen", address], cwd=tmp_path) as proxy:
            try:
                eventually(answers, 60)
                assert len(ids(http.ok("GET", f"/{index}/_search?q=body:w1"))) == shown
            finally:
                http.close()
                proxy.terminate()
