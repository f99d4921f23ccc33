"""Finding Java, fetching through Maven, and starting nodes. Scripts stand in for Maven to make it fail or stall."""

import os
import time

import pytest

from divplugin._launcher import java, maven
from divplugin._launcher.distribution import ELASTICSEARCH_8
from divplugin._launcher.errors import SetupError
from divplugin._launcher.node import Node
from tests.support.engines import DISTRIBUTIONS, local_cluster
from tests.support.http import Http
from tests.support.indices import make_index

FETCH = "from divplugin._launcher import maven; print(maven.artifact('group', 'thing', '1', 'zip').read_text(), end='')"


@pytest.fixture
def javas(program, tmp_path, monkeypatch):
    """Java 8 in JAVA_HOME, 17 on the PATH, 25 in a usual place, and a broken one beside that."""
    for name, version in [("home", "1.8"), ("path", "17"), ("jvm/new", "25")]:
        report = f"java.home = {tmp_path / name}\njava.specification.version = {version}"
        program(f"{name}/bin/java", f"echo '{report}' >&2")
    program("jvm/broken/bin/java", "exit 1")
    monkeypatch.setenv("JAVA_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("PATH", str(tmp_path / "path" / "bin"))
    monkeypatch.setattr(java, "USUAL_HOMES", [f"{tmp_path}/jvm/*"])


@pytest.mark.parametrize(("oldest", "chosen"), [(8, "home"), (17, "path"), (21, "jvm/new")])
def test_the_first_java_that_is_new_enough_is_chosen(javas, tmp_path, oldest, chosen):
    assert java.find_java(oldest) == tmp_path / chosen


def test_without_a_suitable_java_the_error_lists_those_found(javas):
    with pytest.raises(SetupError, match=r"Java 21 to 23 is needed.*Java 8 .*Java 17 .*does not run.*Java 25 "):
        java.find_java(21, 23)


@pytest.fixture
def fake_maven(program, tmp_path, monkeypatch):
    """Installs a Maven that notes its call, writes half of the file, runs `then`, and writes the rest."""
    monkeypatch.setenv("DIVPLUGIN_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=os.pathsep)

    def install(then):
        program(
            "bin/mvn",
            'for last; do :; done; out="${last#*=}"; mkdir "$out"; printf half > "$out/thing-1.zip"\n'
            f'echo call >> "{tmp_path}/calls"; {then}\n'
            'printf " and half" >> "$out/thing-1.zip"',
        )
        return tmp_path / "calls"

    return install


def test_a_file_with_another_digest_than_the_pinned_one_is_refused(fake_maven):
    fake_maven(":")
    with pytest.raises(SetupError, match="SHA-256"):
        maven.artifact("group", "thing", "1", "zip", sha256="0" * 64)


def test_concurrent_fetches_share_one_download(fake_maven, sandbox):
    calls = fake_maven("sleep 1")
    fetches = [sandbox.python(FETCH) for _ in range(3)]
    assert [sandbox.finish(fetch)[:2] for fetch in fetches] == [(0, "half and half")] * 3
    assert calls.read_text() == "call\n"


def test_a_killed_download_is_stopped_and_never_used(fake_maven, sandbox):
    calls = fake_maven("sleep 600")
    fetch = sandbox.python(FETCH)
    while not (calls.exists() and "sleep" in sandbox.watch()):
        assert fetch.poll() is None, fetch.stderr.read()
        time.sleep(0.02)
    fetch.kill()
    assert sandbox.leftovers(patience=20) == []
    fake_maven("true")
    assert maven.artifact("group", "thing", "1", "zip").read_text() == "half and half"


def test_a_failed_download_shows_what_maven_said_and_is_tried_again(fake_maven):
    fake_maven("echo no route to the repository; exit 1")
    with pytest.raises(SetupError, match="no route to the repository"):
        maven.artifact("group", "thing", "1", "zip")
    fake_maven("true")
    assert maven.artifact("group", "thing", "1", "zip").read_text() == "half and half"


def test_a_cache_that_cannot_be_written_is_named(fake_maven, tmp_path):
    fake_maven("true")
    (tmp_path / "cache").write_text("a file is in the way")
    with pytest.raises(SetupError, match="Set DIVPLUGIN_CACHE"):
        maven.artifact("group", "thing", "1", "zip")


def test_a_damaged_archive_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("DIVPLUGIN_CACHE", str(tmp_path))
    name = f"elasticsearch-{ELASTICSEARCH_8.version}"
    (tmp_path / name).mkdir()
    (tmp_path / name / f"{name}.zip").write_text("not a zip")
    node = Node(ELASTICSEARCH_8)
    with pytest.raises(SetupError, match=f"{name}.zip is damaged"), node:
        pass
    assert not node.home.parent.exists()


@pytest.mark.full
def test_a_node_that_cannot_start_shows_its_log():
    node = Node(DISTRIBUTIONS["os2"], {"no.such.setting": 1})
    with pytest.raises(SetupError, match=r"unknown setting \[no.such.setting\]"), node:
        pass
    assert not node.home.parent.exists()


@pytest.mark.full
def test_a_killed_node_rejoins_its_cluster_with_its_data():
    with local_cluster("os2", size=2) as (first, second):
        http = Http(first.url)
        index = make_index(http, [{"number": number} for number in range(20)], shards=2)
        second.kill()
        with pytest.raises(ConnectionRefusedError):
            Http(second.url).get("/_cluster/health")
        assert http.ok("GET", f"/{index}/_count")["count"] < 20
        second.start()
        http.ok("GET", "/_cluster/health?wait_for_status=green&wait_for_nodes=2&timeout=60s")
        assert Http(second.url).ok("GET", f"/{index}/_count")["count"] == 20
