"""Elasticsearch 8 with security on: users, document and field rules, and HTTPS from a private CA."""

import base64
import hashlib
import secrets
import ssl
import subprocess
import time
import zipfile
from contextlib import contextmanager
from pathlib import Path

import trustme
import yaml

from divplugin._launcher.distribution import ELASTICSEARCH_8, Distribution
from divplugin._launcher.java import find_java
from divplugin._launcher.node import Node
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


class WithSecurityIndex(Distribution):
    """Adds a module without which the index of API keys cannot be created; see StandInFilters.java."""

    def install(self, home):
        super().install(home)
        module = home / "modules" / "stand-in-filters"
        module.mkdir()
        javac = find_java(self.oldest_java) / "bin" / "javac"
        source = Path(__file__).with_name("StandInFilters.java")
        options = ["--release", str(self.oldest_java), "-proc:none", "-cp", f"{home / 'lib'}/*", "-d", module]
        subprocess.run([javac, *options, source], check=True)
        with zipfile.ZipFile(module / "filters.jar", "w") as jar:
            for compiled in module.glob("*.class"):
                jar.write(compiled, compiled.name)
        (module / "plugin-descriptor.properties").write_text(
            f"name={module.name}\ndescription=Token filters for the security index\nclassname={source.stem}\n"
            f"version=1\nelasticsearch.version={self.version}\njava.version={self.oldest_java}\n"
        )


class SecureEngine(Engine):
    """`http` is the superuser's client."""

    def __init__(self, node, ca, superuser):
        self._config = node.home / "config"
        self.ca = ca
        self.ca_path = str(self._config / "ca.crt")
        super().__init__("es8-secure", node.url, Http(node.url, superuser, self.ca_path))

    def add_user(self, name, password, role):
        """Add a user with a role of its own, written as in roles.yml. Returns its client once the user works."""
        self._append("roles.yml", yaml.safe_dump({name: role}))
        self._append("users_roles", f"{name}:{name}\n")
        self._append("users", _user_line(name, password))
        client = Http(self.url, basic_auth(name, password), self.ca_path)
        deadline = time.monotonic() + 30
        # The engine rereads the three files one by one, so a user can exist before its role does.
        while (reply := client.get("/_cluster/health")).status == 401 or not _has_role(reply, name):
            assert time.monotonic() < deadline, f"the engine did not accept the user {name}: {reply}"
            if reply.status != 401:
                # Asked for too early, a role may be remembered as missing, or the file's change may have been missed.
                self._append("roles.yml", "\n")
                self.http.ok("POST", f"/_security/role/{name}/_clear_cache")
            time.sleep(0.1)
        return client

    def api_key(self, role=None):
        """The Authorization header of a new API key: the superuser's, limited to `role` if one is given."""
        body = {"name": "test", "role_descriptors": {"role": role} if role else {}}
        return {"Authorization": "ApiKey " + self.http.ok("POST", "/_security/api_key", body)["encoded"]}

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
    with Node(WithSecurityIndex(**vars(ELASTICSEARCH_8)), settings, files=files, headers=superuser, tls=tls) as node:
        yield SecureEngine(node, ca, superuser)
