"""`upstream.aws`, through a gate in front of a real node. The proxy signs with botocore, and the gate with awscrt."""

import hashlib
import json
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest
import yaml
from awscrt import auth, http

from tests.support.corpus import BY_BODY, BY_ENGINE, MAPPINGS, ask, flood, ids, reason_of, status
from tests.support.http import Http, ndjson
from tests.support.metrics import eventually
from tests.support.proxy import Proxy
from tests.support.tap import Tap

pytestmark = [pytest.mark.full, pytest.mark.engines("es8", "os3")]

AWS = {"region": "eu-west-1"}
NOTHING_ELSE = {name: "" for name in os.environ if name.startswith("AWS_")}
NOTHING_ELSE |= {"AWS_EC2_METADATA_DISABLED": "true", "BOTO_CONFIG": os.devnull}
NOTHING_ELSE |= {"AWS_CONFIG_FILE": os.devnull, "AWS_SHARED_CREDENTIALS_FILE": os.devnull}
KEYS = NOTHING_ELSE | {"AWS_ACCESS_KEY_ID": "key", "AWS_SECRET_ACCESS_KEY": "secret-key", "AWS_SESSION_TOKEN": "token"}
REFUSED = 403, {}, {"message": "The request signature we calculated does not match the signature you provided."}


def expected_authorization(request):
    """The secret of each key is known from its name."""
    given = re.match(r"AWS4-HMAC-SHA256 Credential=([^/]+)/", request.headers.get("Authorization", ""))
    if not given:
        return "none"
    config = auth.AwsSigningConfig(
        credentials_provider=auth.AwsCredentialsProvider.new_static(given[1], f"secret-{given[1]}", "token"),
        region="eu-west-1",
        service="es",
        date=datetime.strptime(request.headers["X-Amz-Date"], "%Y%m%dT%H%M%SZ").replace(tzinfo=UTC),
        signed_body_value=hashlib.sha256(request.body).hexdigest(),
        signed_body_header_type=auth.AwsSignedBodyHeaderType.X_AMZ_CONTENT_SHA_256,
    )
    unsigned = http.HttpRequest(request.method, request.path, http.HttpHeaders([("Host", request.headers["Host"])]))
    return auth.aws_sign_request(unsigned, config).result().headers.get("Authorization")


class Gate(Tap):
    def __init__(self, url):
        super().__init__(url)
        self.refused = []
        self.intercept = self._check

    def _check(self, request):
        if request.headers.get_all("Authorization") != [expected_authorization(request)]:
            self.refused.append(request)
            return REFUSED


@pytest.fixture(scope="module")
def gate(engine):
    with Gate(engine.url) as running:
        yield running
    assert running.refused == []


@pytest.fixture(scope="module")
def signing(gate):
    with Proxy({"upstream": {"hosts": [gate.url], "aws": AWS}}, env=KEYS) as running:
        yield running


@pytest.fixture(scope="module")
def copies(make_index):
    return make_index(flood(), MAPPINGS, shards=2)


def command(tmp_path, config, *arguments, env=KEYS, before=""):
    (tmp_path / "d.yml").write_text(yaml.safe_dump(config))
    program = f"import sys; {before}\nfrom divplugin._commands.cli import main; sys.exit(main())"
    line = [sys.executable, "-c", program, *arguments, "--config", tmp_path / "d.yml"]
    return subprocess.run(line, capture_output=True, text=True, timeout=120, env=os.environ | env)


def test_the_gate_refuses_what_is_not_signed_as_it_is_sent(engine, gate, signing, copies):
    signing.http.ok("POST", f"/{copies}/_count", {})
    signed = dict(gate.requests[-1].headers.items())
    with Gate(engine.url) as strict:
        sent = [(f"/{copies}/_count", "{}"), (f"/{copies}/_count?pretty", "{}"), (f"/{copies}/_count", "[]")]
        assert [Http(strict.url).post(*each, signed).status for each in sent] == [200, 403, 403]


@pytest.mark.parametrize(
    "target",
    [
        "/{}/_search?pretty&size=1&preference=_shards:0&filter_path=hits.hits._id,hits.total",
        "/{}*,-other/_count?q=body:w1+OR+title:%22caf%C3%A9%20a%2Bb%22&filter_path=count",
        "/%3C{}%7Bnow%2Fd%7D%3E/_count?ignore_unavailable=true&filter_path=count",
        "/{}/_doc/a%2Fb+c:d@e",
        "/{}/_mapping/",
    ],
)
def test_a_relayed_request_is_signed_and_means_the_same(engine, signing, copies, target):
    direct, proxied = (each.get(target.format(copies)) for each in (engine.http, signing.http))
    assert (proxied.status, proxied.body) == (direct.status, direct.body)


def test_the_proxys_own_requests_and_health_are_signed(signing, gate, copies):
    gate.requests.clear()
    reply = signing.http.ok("POST", f"/{copies}/_search", ask(BY_ENGINE | {"weighting": "idf"}))
    assert (len(ids(reply)), status(reply), signing.http.get("/_divplugin/health?probe=ready").status) == (
        10,
        "optimal",
        200,
    )
    assert (len(gate.requests) > 6, gate.refused) == (True, [])


def test_the_callers_own_identity_is_dropped(signing, gate, copies):
    own = {"Authorization": "Basic YTpi", "X-Amz-Security-Token": "mine", "x-amz-other": "1", "X-Opaque-Id": "kept"}
    own |= {"opendistro_security_impersonate_as": "admin", "es-security-runas-user": "admin"}
    gate.requests.clear()
    signing.http.ok("POST", f"/{copies}/_search", ask(), own)
    signing.http.ok("GET", f"/{copies}/_count", None, own)
    passed = {
        name for request in gate.requests for name, value in own.items() if value in request.headers.get_all(name, [])
    }
    assert passed == {"X-Opaque-Id"}


def test_a_streamed_body_is_signed_up_to_100_mb(engine, signing, gate, make_index):
    index = make_index([])
    lines = ndjson(line for n in range(300) for line in ({"index": {}}, {"text": f"{n} " * 500}))
    for body in (lines, iter([lines[:1000], lines[1000:]])):
        assert not signing.http.ok("POST", f"/{index}/_bulk?refresh", body)["errors"]
    assert engine.http.ok("GET", f"/{index}/_count")["count"] == 600
    gate.requests.clear()
    response = Http(signing.url).post(f"/{index}/_bulk", iter([b"x" * (1 << 20)] * 101))
    assert (response.status, "100 MB" in reason_of(response), gate.requests) == (413, True, [])


def test_only_programs_on_this_machine_may_call(signing, start_proxy, gate, copies):
    target, own = f"/{copies}/_count", signing.url.removeprefix("http://")
    foreign = [{"Host": "example.org"}, {"Host": "127.0.0.1.example.org"}, {"Origin": "http://example.org"}]
    foreign += [{"Origin": "null"}, {"Origin": "http://127.0.0.1:1"}]
    assert {signing.http.get(target, headers=headers).status for headers in foreign} == {403}
    local = [{"Host": "localhost:80"}, {"Host": "[::1]"}, {"Origin": f"http://{own}"}]
    assert {signing.http.get(target, headers=headers).status for headers in local} == {200}
    open_to_all = start_proxy(upstream={"hosts": [gate.url], "aws": AWS | {"allow_remote_callers": True}}, env=KEYS)
    assert {open_to_all.http.get(target, headers=headers).status for headers in foreign} == {200}


@pytest.mark.engines("es8")
def test_what_stops_it_is_a_clear_error(tmp_path, gate):
    config = {"upstream": {"hosts": [gate.url], "aws": AWS}, "listen": "127.0.0.1:0"}
    for done, message in (
        (command(tmp_path, config | {"listen": "0.0.0.0:0"}, "serve"), "allow_remote_callers"),
        (command(tmp_path, config, "serve", env=NOTHING_ELSE), "found no credentials"),
        (command(tmp_path, config, "tune", "--index", "a", env=NOTHING_ELSE), "found no credentials"),
        (command(tmp_path, config, "check", before="sys.modules['botocore'] = None"), "divplugin[aws]"),
        (command(tmp_path, config, "check", "--user", "a:b"), "no user or API key"),
    ):
        assert (done.returncode, message in done.stderr, "Traceback" in done.stderr) == (1, True, False), done.stderr


@pytest.mark.engines("es8")
def test_check_and_tune_sign_too(tmp_path, gate, copies):
    config = {"upstream": {"hosts": [gate.url], "aws": AWS}, "indices": {copies: BY_BODY | {"apply_to": "ranked"}}}
    (tmp_path / "q").write_text("w1")
    assert command(tmp_path, config, "check", "--strict").returncode == 0
    tuned = json.loads(command(tmp_path, config, "tune", "--json", "--queries", tmp_path / "q").stdout)
    assert (tuned["entries"][0]["changed"], gate.refused) == (1, [])


@pytest.mark.engines("es8")
def test_credentials_are_renewed_and_fetching_them_holds_up_nothing_else(start_proxy, gate, copies, tmp_path):
    """The source gives whatever `keys` has, good for a few seconds, and waits while `hold` is there."""
    keys, hold, held = (tmp_path / name for name in ("keys", "hold", "held"))
    (tmp_path / "source.py").write_text(
        "import json, os, time\n"
        f"while os.path.exists({str(hold)!r}): open({str(held)!r}, 'w').close(); time.sleep(0.05)\n"
        f"key, end = open({str(keys)!r}).read(), time.strftime('%Y-%m-%dT%H:%M:%SZ', time.gmtime(time.time() + 25))\n"
        "print(json.dumps(dict(Version=1, AccessKeyId=key, SecretAccessKey='secret-' + key, SessionToken='token',"
        " Expiration=end)))"
    )
    (tmp_path / "config").write_text(f"[default]\ncredential_process = {sys.executable} {tmp_path / 'source.py'}\n")
    keys.write_text("first")
    env = NOTHING_ELSE | {"AWS_CONFIG_FILE": str(tmp_path / "config")}
    proxy = start_proxy(upstream={"hosts": [gate.url], "aws": AWS}, env=env)

    def key_in_use():
        proxy.http.ok("GET", f"/{copies}/_count")
        return re.search("Credential=([^/]+)", gate.requests[-1].headers["Authorization"])[1]

    assert key_in_use() == "first"
    keys.write_text("second")
    hold.touch()
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(key_in_use)
        try:
            eventually(held.exists)
            assert Http(proxy.url, timeout=10).get("/_divplugin/health?probe=live").status == 200
        finally:
            hold.unlink()
    assert waiting.result() == "second"
    keys.unlink()
    response = proxy.http.get(f"/{copies}/_count")
    assert (response.status, "could not get credentials" in reason_of(response)) == (502, True)
