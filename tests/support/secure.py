"""Elasticsearch 8 with security on: users, document and field rules, and HTTPS from a private CA."""

import base64
import hashlib
import secrets
import ssl
import time
from contextlib import contextmanager

import trustme
import yaml

from divplugin._demo.distribution import ELASTICSEARCH_8
from divplugin._demo.node import Node
from tests.support.engines import SETTINGS, Engine
from tests.support.http import Http, basic_auth

SECURITY = {
    "xpack.security.enabled": True,
    "xpack.security.autoconfiguration.enabled": False,
    "xpack.license.self_generated.type": "trial",
    "xpack.security.http.ssl.enabled": True,
    "xpack.security.http.ssl.certificate": "http.crt",
    "xpack.security.http.ssl.key": "http.key",
    "xpack.security.http.ssl.certificate_authorities": ["ca.crt"],
    "xpack.security.http.ssl.client_authentication": "optional",
    "resource.reload.interval.high": "200ms",
}


class SecureEngine(Engine):
    """`http` is the superuser's client."""

    def __init__(self, node, ca, superuser):
        self._config = node.home / "config"
        self.ca = ca
        self.ca_path = str(self._config / "ca.crt")
        super().__init__("es8-secure", node.url, Http(node.url, superuser, self.ca_path))

    def add_user(self, name, password, role):
        """Add a user with a role of its own, written as in roles.yml. Returns its client once the user works."""
        # The engine rereads these files in no fixed order, and would remember a role that it found missing.
        # Each step is therefore seen to have worked before the next is taken.
        self._append("roles.yml", yaml.safe_dump({name: role}))
        self._append("users_roles", f"{name}:{name}\n")
        self._append("users", _user_line(name, password))
        client = Http(self.url, basic_auth(name, password), self.ca_path)
        deadline = time.monotonic() + 30
        while (reply := client.get("/_cluster/health")).status == 401 or not _has_role(reply, name):
            assert time.monotonic() < deadline, f"the engine did not accept the user {name}: {reply}"
            time.sleep(0.1)
        return client

    def _append(self, name, text):
        with (self._config / name).open("a", encoding="utf-8") as file:
            file.write(text)


def _has_role(reply, name):
    return reply.status == 200 or f"with effective roles [{name}]" in reply.json["error"]["reason"]


def _user_line(name, password):
    """A line of the `users` file, as `elasticsearch-users` would write it after starting a JVM."""
    salt = secrets.token_bytes(32)
    key = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, 1000, dklen=32)
    return f"{name}:{{PBKDF2}}1000${base64.b64encode(salt).decode()}${base64.b64encode(key).decode()}\n"


@contextmanager
def secure_engine(settings=None):
    ca = trustme.CA()
    certificate = ca.issue_cert("127.0.0.1", "localhost")
    password = secrets.token_hex(12)
    files = {
        "ca.crt": ca.cert_pem.bytes(),
        "http.crt": certificate.cert_chain_pems[0].bytes(),
        "http.key": certificate.private_key_pem.bytes(),
        "users": _user_line("admin", password).encode(),
        "users_roles": b"superuser:admin\n",
        "roles.yml": b"",
    }
    tls = ssl.create_default_context(cadata=ca.cert_pem.bytes().decode())
    superuser = basic_auth("admin", password)
    settings = {**SETTINGS, **SECURITY, **(settings or {})}
    with Node(ELASTICSEARCH_8, settings, files=files, headers=superuser, tls=tls) as node:
        yield SecureEngine(node, ca, superuser)
