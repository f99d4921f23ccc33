"""The engines that tests run against.

`python -m tests.support.engines es8 os2` starts some, prints their URLs and keeps them until it is terminated.
"""

import argparse
import os
import shutil
import signal
import zipfile
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import yaml

from divplugin._launcher import maven
from divplugin._launcher.distribution import ELASTICSEARCH_8, Distribution
from divplugin._launcher.loopback import HOST
from divplugin._launcher.node import FAST_BOOT, FULL_SPEED, Node
from tests.support import containers
from tests.support.http import Http

ES9_FILES = Path(__file__).with_name("es9")
SETTINGS = {"cluster.max_shards_per_node": 10000}
PLUGINS = {
    "opensearch-knn": "ac392ca28a39b3bf290648a422ef30cb149dda2963a9d7feb26060e932341c9a",
    "neural-search": "6ef1b206e79391e2e36268e32dc34d27fd8b8a59a8eb0a7393c97d53b038e433",
}


class FromJars(Distribution):
    """Elasticsearch 9 has no zip in Maven, so a small Java program runs a node from its jars."""

    def fetch(self):
        goal = ["--file", str(ES9_FILES / "pom.xml"), f"-Des={self.version}", "dependency:copy-dependencies"]
        return maven.fetch(f"elasticsearch-jars-{self.version}", goal)

    def install(self, home):
        module = home / "modules" / "transport-netty4"
        for folder in (module, home / "lib", home / "config"):
            folder.mkdir(parents=True)
        for jar in self.fetch().iterdir():
            shutil.copy(jar, module if "netty" in jar.name else home / "lib")
        shutil.copy(ES9_FILES / "plugin-descriptor.properties", module)
        shutil.copy(ES9_FILES / "Node9.java", home)

    def command(self, home, java, jvm_options):
        settings = {"path.home": home, **yaml.safe_load((home / "config" / "elasticsearch.yml").read_text())}
        arguments = [f"{name}={_as_argument(value)}" for name, value in settings.items()]
        options = [*jvm_options, f"-Djava.io.tmpdir={home / 'tmp'}", "-cp", f"{home / 'lib'}/*"]
        return [str(java / "bin" / "java"), *options, "Node9.java", *arguments], {}


class WithVectorSearch(Distribution):
    """OpenSearch with the plugins for `knn` and `hybrid`, which its official image has too."""

    def install(self, home):
        super().install(home)
        for name, digest in PLUGINS.items():
            archive = maven.artifact("org.opensearch.plugin", name, f"{self.version}.0", "zip", sha256=digest)
            with zipfile.ZipFile(archive) as files:
                files.extractall(home / "plugins" / f"opensearch-{name.removeprefix('opensearch-')}")


def _as_argument(value):
    if isinstance(value, list):
        return ",".join(value)
    return str(value).lower() if isinstance(value, bool) else value


# Elasticsearch 7 and OpenSearch 2 need the security manager, which Java 24 removed.
DISTRIBUTIONS = {
    "es7": replace(ELASTICSEARCH_8, version="7.17.29", newest_java=23),
    "es8": ELASTICSEARCH_8,
    "es9": FromJars("Elasticsearch", "9.5.3", oldest_java=21),
    "os2": Distribution("OpenSearch", "2.19.6", oldest_java=17, newest_java=23),
    "os3": WithVectorSearch("OpenSearch", "3.6.0", oldest_java=21),
}


class Engine:
    """A running engine. `shared` means that other runs may be using it too."""

    def __init__(self, name, url, http=None, shared=False):
        self.name = name
        self.url = url
        self.opensearch = name.startswith("os")
        self.major = int(name[2])
        self.http = http or Http(url)
        self.shared = shared

    def __repr__(self):
        return f"<{self.name} at {self.url}>"


@contextmanager
def local_engine(name, settings=None, jvm_options=FAST_BOOT):
    with Node(DISTRIBUTIONS[name], {**SETTINGS, **(settings or {})}, jvm_options=jvm_options) as node:
        yield Engine(name, node.url)


@contextmanager
def engine_for_tests(name):
    """The engine that DIVPLUGIN_TEST_URLS names; else one in a container, if Docker answers; else a local node."""
    given = dict(pair.strip().split("=", 1) for pair in os.environ.get("DIVPLUGIN_TEST_URLS", "").split(",") if pair)
    if name in given:
        yield Engine(name, given[name], shared=True)
    elif containers.docker_answers():
        with containers.engine_url(DISTRIBUTIONS[name], SETTINGS) as url:
            yield Engine(name, url)
    else:
        with local_engine(name) as engine:
            yield engine


@contextmanager
def local_cluster(name, size=2, settings=None, jvm_options=FAST_BOOT):
    """Yields the nodes of one cluster. The first is the only master, so any other can be killed and started again."""
    distribution = DISTRIBUTIONS[name]
    master = "cluster_manager" if distribution.product == "OpenSearch" else "master"
    with ExitStack() as stack:
        nodes = []
        for _ in range(size):
            node = Node(distribution, {**SETTINGS, "discovery.type": None, **(settings or {})}, jvm_options=jvm_options)
            stack.callback(node.close)
            nodes.append(node)
            first = nodes[0]
            node.settings |= {
                "cluster.name": first.settings["cluster.name"],
                "discovery.seed_hosts": [f"{HOST}:{first.transport_port}"],
                f"cluster.initial_{master}_nodes": [first.settings["node.name"]] if node is first else None,
                "node.roles": [master, "data"] if node is first else ["data"],
            }
            node.launch()
        for node in nodes:
            node.wait()
        Http(first.url).ok("GET", f"/_cluster/health?wait_for_nodes={size}&timeout=60s")
        yield nodes


def main():
    parser = argparse.ArgumentParser(description="Start engines and keep them until terminated.")
    parser.add_argument("names", nargs="+", choices=DISTRIBUTIONS)
    parser.add_argument("--full-speed", action="store_true", help="boot slower and run faster, for measuring")
    arguments = parser.parse_args()
    jvm_options = FULL_SPEED if arguments.full_speed else FAST_BOOT
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        engines = [stack.enter_context(local_engine(name, jvm_options=jvm_options)) for name in arguments.names]
        print("DIVPLUGIN_TEST_URLS=" + ",".join(f"{engine.name}={engine.url}" for engine in engines), flush=True)
        signal.pause()


if __name__ == "__main__":
    main()
