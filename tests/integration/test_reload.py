"""SIGHUP."""

import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from tests.support.certificates import Certificates
from tests.support.corpus import BY_BODY, BY_RANK, ask, ids
from tests.support.http import Http
from tests.support.metrics import eventually, metric
from tests.support.tap import Tap
from tests.support.watched import endpoint

pytestmark = [pytest.mark.full, pytest.mark.engines("es8")]

RANKED = {"query": BY_RANK}


def copies_shown(http, index):
    return sum(name.startswith("copy") for name in ids(http.ok("POST", f"/{index}/_search", RANKED)))


@pytest.mark.parametrize("workers", [1, 2])
def test_every_worker_takes_the_new_file_and_no_request_fails(start_proxy, flood, workers):
    proxy, stop = start_proxy(workers=workers), threading.Event()

    def search():
        http, seen = Http(proxy.url), set()
        while not stop.is_set():
            seen.add(copies_shown(http, flood))
        return seen

    with ThreadPoolExecutor() as pool:
        searching = [pool.submit(search) for _ in range(3)]
        try:
            for indices in ({flood: BY_BODY}, {}, {flood: BY_BODY}):
                assert [line["event"] for line in proxy.reload(indices=indices)] == ["reloaded"] * workers
                assert {copies_shown(Http(proxy.url), flood) for _ in range(6)} == {1 if indices else 10}
        finally:
            stop.set()
    assert set().union(*(job.result() for job in searching)) <= {1, 10}
    if children := psutil.Process(proxy.process.pid).children():
        proxy.file.write_text("not: valid")
        for child in children:
            child.kill()
        eventually(lambda: len(proxy.events("worker_died")) == workers)
        assert copies_shown(Http(proxy.url), flood) == 1


@pytest.mark.parametrize("workers", [1, 2])
def test_a_file_that_cannot_be_taken_changes_nothing(start_proxy, flood, tmp_path, workers):
    proxy = start_proxy(indices={flood: BY_BODY}, workers=workers)
    (tmp_path / "junk").write_text("junk")
    for changes, cause in (
        ({"limits": {"max_dept": 1}}, "did you mean [max_depth]"),
        ({"listen": "127.0.0.1:1"}, "[listen] has changed, which needs a restart"),
        ({"workers": 3}, "[workers] has changed"),
        ({"tls": {"cert": tmp_path / "junk", "key": tmp_path / "junk"}}, "[tls] takes a PEM certificate"),
    ):
        [line] = proxy.reload(indices={}, **changes)
        assert (line["event"], cause in line["cause"], copies_shown(proxy.http, flood)) == ("reload_failed", True, 1)


def test_a_search_in_flight_ends_under_the_old_settings_and_still_counts(engine, start_proxy, tap, flood):
    limits = {"timeout": "1m", "max_concurrent": 1}
    proxy = start_proxy(upstream={"hosts": [tap.url]}, indices={flood: BY_BODY}, limits=limits)
    searching, release = threading.Event(), threading.Event()

    def hold(request):
        if b'"pit":{' in request.body:
            searching.set()
            release.wait(30)

    tap.intercept = hold
    with ThreadPoolExecutor() as pool:
        search = pool.submit(copies_shown, proxy.http, flood)
        assert searching.wait(30)
        proxy.reload(upstream={"hosts": [engine.url]}, indices={})
        assert proxy.http.post(f"/{flood}/_search", ask()).headers["X-Divplugin-Skipped"] == "limit"
        release.set()
    assert (search.result(), copies_shown(proxy.http, flood)) == (1, 10)


def test_the_cache_outlives_only_a_reload_that_keeps_the_cluster_and_its_own_settings(engine, start_proxy, tap, path):
    proxy = start_proxy(upstream={"hosts": [tap.url]})

    def is_cold(watching):
        watching.requests.clear()
        proxy.http.ok("POST", f"/{path}/_search", ask())
        return "_field_caps" in map(endpoint, watching.requests)

    assert is_cold(tap)
    proxy.reload(indices={"other": BY_BODY})
    assert not is_cold(tap)
    proxy.reload(cache={"ignore_headers": ["X-Tenant"]})
    assert is_cold(tap)
    with Tap(engine.url) as other:
        proxy.reload(upstream={"hosts": [other.url]})
        assert is_cold(other)


def test_a_renewed_certificate_is_served_and_open_connections_go_on(start_proxy, tmp_path, flood):
    certificates = Certificates(tmp_path)
    proxy = start_proxy(tls=certificates.config)
    assert (certificates.are_served_by(proxy), copies_shown(proxy.http, flood)) == (True, 10)
    certificates.renew()
    assert not certificates.are_served_by(proxy)
    proxy.reload()
    assert (certificates.are_served_by(proxy), copies_shown(proxy.http, flood)) == (True, 10)


def test_workers_carry_on_when_their_folder_of_metrics_is_removed(start_proxy, flood, tmp_path):
    proxy = start_proxy(workers=2, env={"TMPDIR": str(tmp_path)})
    [folder] = tmp_path.glob("divplugin-metrics-*")
    eventually(lambda: len(list(folder.glob("counter_*"))) == 2)
    shutil.rmtree(folder)
    psutil.Process(proxy.process.pid).children()[0].kill()
    eventually(lambda: proxy.events("metrics_lost") and len(list(folder.glob("gauge_livesum_*"))) == 2)
    for _ in range(8):
        Http(proxy.url).ok("POST", f"/{flood}/_search", ask())
    assert (metric(Http(proxy.url), "divplugin_searches_total"), len(proxy.events("worker_died"))) == (8, 1)
