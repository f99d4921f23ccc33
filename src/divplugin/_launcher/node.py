"""One real engine node, in a temporary folder and on free loopback ports."""

import os
import secrets
import ssl
from collections.abc import Mapping, Sequence
from typing import Self

import yaml

from divplugin._launcher.account import engine_account
from divplugin._launcher.distribution import Distribution
from divplugin._launcher.guarded import Folder, Process
from divplugin._launcher.java import find_java
from divplugin._launcher.loopback import HOST, answers, free_port, wait_until
from divplugin._launcher.progress import step

# Without the optimising compiler a node boots sooner and then runs slower: measure speed with FULL_SPEED.
FAST_BOOT = ("-Xms1g", "-Xmx1g", "-XX:TieredStopAtLevel=1", "-XX:-AlwaysPreTouch")
FULL_SPEED = ("-Xms2g", "-Xmx2g")


class Node:
    """Use it as a context manager, or call `launch`, `wait` and `close`.

    `settings` go into the engine's YAML file, where None takes a default of ours out; they can be changed until the
    first launch. `files` go beside that file. `headers` and `tls` are what it takes to ask a secured node for its
    health. After `kill`, `start` brings the node back with the same data and ports.
    """

    def __init__(
        self,
        distribution: Distribution,
        settings: Mapping[str, object] | None = None,
        *,
        jvm_options: Sequence[str] = FAST_BOOT,
        files: Mapping[str, bytes] | None = None,
        headers: Mapping[str, str] | None = None,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        self.distribution = distribution
        self.port, self.transport_port = free_port(), free_port()
        self.url = f"{'https' if tls else 'http'}://{HOST}:{self.port}"
        self.settings: dict[str, object] = {
            "cluster.name": f"divplugin-{secrets.token_hex(4)}",
            "node.name": f"node-{self.port}",
            "discovery.type": "single-node",
            "network.host": HOST,
            "http.port": self.port,
            "transport.port": self.transport_port,
            "cluster.routing.allocation.disk.threshold_enabled": False,
            **distribution.settings,
            **(settings or {}),
        }
        self.process: Process | None = None
        self._jvm_options = [*jvm_options, "-XX:-UsePerfData"]
        self._files, self._headers, self._tls = files or {}, headers, tls
        self._account = engine_account()
        self._java = find_java(distribution.oldest_java, distribution.newest_java, self._account)
        distribution.fetch()
        self._folder = Folder(self._account)
        self.home = self._folder.path / "engine"

    def __enter__(self) -> Self:
        try:
            self.start()
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def start(self) -> None:
        with step(f"Starting {self.distribution}"):
            self.launch()
            self.wait()

    def launch(self) -> None:
        """Start the node without waiting for it, as the nodes of a new cluster must."""
        if self.process is None:
            self._install()
        self.kill()
        command, variables = self.distribution.command(self.home, self._java, self._jvm_options)
        # Nothing else is inherited: ES_PATH_CONF or the like would point this node at another installation's data.
        env = {"PATH": os.pathsep.join([os.defpath, os.environ.get("PATH", "")]), "HOME": str(self.home), **variables}
        log = self._folder.path / "engine.log"
        self.process = Process(
            command, log, env=env, cwd=self.home, account=self._account, holding=[self._folder.lease]
        )

    def wait(self) -> None:
        assert self.process is not None, "launch the node first"
        health = "/_cluster/health?wait_for_status=yellow&timeout=1s"
        wait_until(lambda: answers(self.port, health, self._headers, self._tls), str(self.distribution), self.process)

    def kill(self) -> None:
        """End the node with SIGKILL, and keep its data."""
        if self.process is not None:
            self.process.stop()

    def close(self) -> None:
        self.kill()
        self._folder.remove()

    def _install(self) -> None:
        self.distribution.install(self.home)
        (self.home / "tmp").mkdir()
        settings = {name: value for name, value in self.settings.items() if value is not None}
        files = {f"{self.distribution.program}.yml": yaml.safe_dump(settings).encode(), **self._files}
        for name, content in files.items():
            (self.home / "config" / name).write_bytes(content)
        if self._account:
            self._account.take(self._folder.path)
