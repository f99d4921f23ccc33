"""Engines in containers, for machines where a Docker engine answers."""

import os
import time
from contextlib import closing, contextmanager, suppress
from functools import cache
from http.client import HTTPException
from pathlib import Path

from tests.support.http import Http


@cache
def docker_answers():
    if os.environ.get("DIVPLUGIN_TEST_DOCKER") == "0":
        return False
    if not os.environ.get("DOCKER_HOST") and not Path("/var/run/docker.sock").exists():
        return False
    import docker

    try:
        with closing(docker.from_env(timeout=5)) as client:
            return client.ping()
    except (docker.errors.DockerException, OSError):
        return False


@contextmanager
def engine_url(distribution, settings):
    from testcontainers.core.container import DockerContainer

    heap = "-Xms1g -Xmx1g"
    if distribution.product == "OpenSearch":
        image = "opensearchproject/opensearch"
        env = {"OPENSEARCH_JAVA_OPTS": heap, "DISABLE_SECURITY_PLUGIN": "true", "DISABLE_INSTALL_DEMO_CONFIG": "true"}
    else:
        image = "elasticsearch"
        env = {"ES_JAVA_OPTS": heap, "xpack.security.enabled": "false"}
    env |= {"discovery.type": "single-node", "cluster.routing.allocation.disk.threshold_enabled": "false", **settings}
    container = DockerContainer(f"{image}:{distribution.version}").with_exposed_ports(9200)
    for name, value in env.items():
        container.with_env(name, str(value))
    with container:
        url = f"http://{container.get_container_host_ip()}:{container.get_exposed_port(9200)}"
        deadline = time.monotonic() + 240
        while not _healthy(url):
            assert time.monotonic() < deadline, f"{distribution} did not start: {container.get_logs()}"
            time.sleep(0.5)
        yield url


def _healthy(url):
    with suppress(OSError, HTTPException):
        return Http(url).get("/_cluster/health?wait_for_status=yellow&timeout=1s").status == 200
    return False
