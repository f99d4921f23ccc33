"""The examples of config/deploy/. Each is checked by its own system's tool; none is run under that system."""

import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path
from typing import get_args

import kubernetes_validate
import pytest
import trustme
import yaml
from kubernetes_validate.utils import latest_version, major_minor
from prometheus_client.parser import text_string_to_metric_families

from divplugin._config.load import load_settings
from divplugin._features.context import Trace
from divplugin._proxy.metrics import Metrics
from divplugin._request.classify import Skip
from divplugin._search.proof import Reason
from divplugin._search.result import Report
from tests.support.proxy import Proxy

pytestmark = pytest.mark.full

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "config" / "deploy"
UNIT = (DEPLOY / "systemd" / "divplugin.service").read_text()
SIDECAR = (DEPLOY / "kubernetes" / "sidecar.yml").read_text()
ALERTS = DEPLOY / "prometheus" / "alerts.yml"
ALERT_CASES = Path(__file__).with_name("alert_cases.yml")

CONFIG_MAP, DEPLOYMENT = yaml.safe_load_all(SIDECAR)
POD = DEPLOYMENT["spec"]["template"]["spec"]
(CONTAINER,) = POD["initContainers"]
RULES = [rule for group in yaml.safe_load(ALERTS.read_text())["groups"] for rule in group["rules"]]


def run(program, *arguments):
    """The exit status, and all the output."""
    assert shutil.which(program), f"{program} is not on the PATH; see docs/development.md"
    done = subprocess.run([program, *arguments], capture_output=True, text=True, timeout=120)
    return done.returncode, done.stdout + done.stderr


def verify(unit, folder):
    """The program must exist, so this environment's stands in for the installed one."""
    path = folder / "divplugin.service"
    path.write_text(unit.replace("/opt/divplugin/bin", str(Path(sys.executable).parent)))
    return run("systemd-analyze", "verify", path)


def test_systemd_has_nothing_to_say_of_the_unit(tmp_path):
    assert verify(UNIT, tmp_path) == (0, "")


def test_systemd_would_name_a_misspelt_key(tmp_path):
    assert "PrivateTemp" in verify(UNIT.replace("PrivateTmp", "PrivateTemp"), tmp_path)[1]


def test_systemd_waits_longer_than_the_drain():
    settings = load_settings(DEPLOY / "systemd" / "divplugin.yml")
    assert settings.limits.drain < int(re.search(r"^TimeoutStopSec=(\d+)s$", UNIT, re.MULTILINE)[1])


@pytest.mark.parametrize("version", ["1.29", latest_version()], ids=["oldest", "newest"])
@pytest.mark.parametrize("resource", [CONFIG_MAP, DEPLOYMENT], ids=lambda resource: resource["kind"])
def test_the_sidecar_fits_the_schema(resource, version):
    assert kubernetes_validate.validate(resource, version, strict=True) == major_minor(version)


def test_the_schema_would_refuse_a_misspelt_key():
    _, misspelt = yaml.safe_load_all(SIDECAR.replace("startupProbe", "startProbe"))
    with pytest.raises(kubernetes_validate.ValidationError, match="startProbe"):
        kubernetes_validate.validate(misspelt, latest_version(), strict=True)


def volume_at(folder):
    (mount,) = (mount for mount in CONTAINER["volumeMounts"] if mount["mountPath"] == str(folder))
    (volume,) = (volume for volume in POD["volumes"] if volume["name"] == mount["name"])
    return mount | volume


@pytest.fixture
def sidecar_config(tmp_path, monkeypatch):
    """The file that the container's arguments name, with its environment, and a certificate where it mounts one."""
    path = Path(CONTAINER["args"][CONTAINER["args"].index("--config") + 1])
    assert volume_at(path.parent)["configMap"]["name"] == CONFIG_MAP["metadata"]["name"]
    (item,) = volume_at("/etc/cluster")["secret"]["items"]
    trustme.CA().cert_pem.write_to_path(tmp_path / item["path"])
    for variable in CONTAINER["env"]:
        monkeypatch.setenv(variable["name"], variable["value"])
    config = tmp_path / path.name
    config.write_text(CONFIG_MAP["data"][path.name].replace("/etc/cluster", str(tmp_path)))
    return config


def test_the_pod_agrees_with_its_configuration(sidecar_config):
    settings = load_settings(sidecar_config)
    (application,) = POD["containers"]
    assert [variable["value"] for variable in application["env"]] == [f"http://{settings.listen}"]
    assert str(settings.listen).startswith("127.0.0.1:")
    assert settings.limits.drain < POD["terminationGracePeriodSeconds"]
    assert CONTAINER["restartPolicy"] == "Always"
    assert "emptyDir" in volume_at("/tmp") and not volume_at("/tmp").get("readOnly")


def test_the_probes_pass_while_the_cluster_is_down_and_fail_without_the_proxy(sidecar_config):
    listen = str(load_settings(sidecar_config).listen)
    assert CONTAINER["startupProbe"]["exec"] == CONTAINER["livenessProbe"]["exec"]
    program, flag, code = CONTAINER["livenessProbe"]["exec"]["command"]
    assert program == "python" and listen in code
    with socket.socket() as refusing:
        refusing.bind(("127.0.0.1", 0))
        cluster = {"CLUSTER_URL": f"https://127.0.0.1:{refusing.getsockname()[1]}"}
        with Proxy(yaml.safe_load(sidecar_config.read_text()), env=cluster) as proxy:
            assert proxy.http.get("/_divplugin/health?probe=ready").status == 503
            assert run(sys.executable, flag, code.replace(listen, proxy.config["listen"])) == (0, "")
        status, output = run(sys.executable, flag, code.replace(listen, f"127.0.0.1:{refusing.getsockname()[1]}"))
    assert status == 1 and "ConnectionRefusedError" in output


def test_promtool_accepts_the_rules():
    status, output = run("promtool", "check", "rules", ALERTS)
    assert status == 0 and f"{len(RULES)} rules found" in output, output


def test_each_alert_fires_when_it_should():
    checks = [check for case in yaml.safe_load(ALERT_CASES.read_text())["tests"] for check in case["alert_rule_test"]]
    assert {check["alertname"] for check in checks if check["exp_alerts"]} == {rule["alert"] for rule in RULES}
    status, output = run("promtool", "test", "rules", ALERT_CASES)
    assert status == 0, output


def test_each_alert_of_the_manual_has_its_rule():
    table = (ROOT / "docs" / "operations.md").read_text(encoding="utf-8").partition("| Alert on |")[2]
    rows = table.partition("\n\n")[0].splitlines()[2:]
    for row, rule in zip(rows, RULES, strict=True):
        assert re.search(r"`(.+?)`", row)[1] in rule["expr"]


@pytest.fixture(scope="module")
def samples():
    metrics, trace = Metrics(), Trace()
    metrics.request("untouched", 502, 0.1)
    metrics.limited("max_concurrent")
    trace.cache["terms", "miss"] = 1
    for why in get_args(Skip):
        metrics.skipped(why)
    for reason in get_args(Reason):
        metrics.search(Report(optimal=False, examined=1, hidden=0, reason=reason), trace, 0)
    families = text_string_to_metric_families(metrics.exposition().decode())
    return [sample for family in families for sample in family.samples]


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule["alert"])
def test_an_alert_names_only_series_that_the_proxy_exposes(rule, samples):
    selectors = re.findall(r"(divplugin_\w+)(?:\{(.*?)\})?", rule["expr"])
    assert selectors
    for name, matchers in selectors:
        exposed = [sample.labels for sample in samples if sample.name == name]
        assert exposed, name
        for label, patterns in re.findall(r'(\w+)=~?"(.*?)"', matchers):
            for pattern in patterns.split("|"):
                assert any(re.fullmatch(pattern, labels.get(label, "")) for labels in exposed), (name, label, pattern)
