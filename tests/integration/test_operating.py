"""Workers, signals, health, metrics, the log, and `divplugin check`."""

import json
import re
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from divplugin._launcher.loopback import free_port
from tests.support.commands import check, lines, run
from tests.support.corpus import ask, ids, report
from tests.support.http import Http, basic_auth
from tests.support.indices import make_index as make_index_on
from tests.support.metrics import eventually, metric, samples
from tests.support.raw import connect

pytestmark = [pytest.mark.engines("es8", "os2", "os3"), pytest.mark.full_except("es8")]


def test_health(proxy):
    for query in ("", "?probe=ready"):
        assert proxy.http.ok("GET", f"/_divplugin/health{query}") == {
            "status": "ok",
            "alive": True,
            "cluster": "reachable",
        }
    assert proxy.http.get("/_divplugin/health?probe=redy").status == 400
    assert proxy.http.get("/_divplugin/nothing").json["status"] == 404


@pytest.mark.engines("es8")
def test_metrics_add_up_across_workers_and_outlive_one(start_proxy, flood):
    proxy = start_proxy(args=["--workers", "2"])
    workers = psutil.Process(proxy.process.pid).children()
    assert len(workers) == 2
    for worker in workers:
        worker.suspend()
        assert report(Http(proxy.url).ok("POST", f"/{flood}/_search", ask()))["optimal"]
        worker.resume()
    workers[0].kill()
    eventually(
        lambda: len({child.pid for child in psutil.Process(proxy.process.pid).children()} - {workers[0].pid}) == 2
    )
    http = Http(proxy.url)
    assert metric(http, "divplugin_searches_total", reason="optimal") == 2
    assert metric(http, "divplugin_requests_total", kind="diversified", status="200") == 2
    assert metric(http, "divplugin_hidden_hits_total") == 2 * 199
    assert metric(http, "divplugin_depth_hits_sum") == 2 * 220
    assert metric(http, "divplugin_phase_seconds_count", phase="solve") == 2
    assert all(sample.name.startswith("divplugin_") for sample in samples(http))
    assert len(proxy.events("worker_died")) == 1


@pytest.mark.engines("es8")
def test_workers_end_when_their_supervisor_is_killed(start_proxy):
    proxy = start_proxy(workers=2)
    workers = psutil.Process(proxy.process.pid).children()
    proxy.process.kill()
    eventually(lambda: all(not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE for worker in workers))


@pytest.mark.engines("es8")
@pytest.mark.parametrize("workers", [1, 2])
def test_sigterm_finishes_what_is_in_flight(start_proxy, tap, flood, make_index, workers):
    index, proxy = make_index([]), start_proxy(upstream={"hosts": [tap.url]}, limits={"timeout": "1m"}, workers=workers)
    searching, uploading, stopping = threading.Event(), threading.Event(), threading.Event()

    def hold(request):
        if b'"pit":{' in request.body:
            searching.set()
            stopping.wait(30)

    def slow_upload():
        yield b'{"text":'
        uploading.set()
        stopping.wait(30)
        yield b'"late"}'

    tap.intercept = hold
    with ThreadPoolExecutor() as pool:
        write = pool.submit(proxy.http.put, f"/{index}/_doc/1", slow_upload())
        assert uploading.wait(30)
        search = pool.submit(proxy.http.ok, "POST", f"/{flood}/_search", ask())
        assert searching.wait(30)
        proxy.process.send_signal(signal.SIGTERM)
        eventually(lambda: proxy.events("stopping"))
        stopping.set()
    assert (len(ids(search.result())), report(search.result())["optimal"], write.result().status) == (10, True, 201)
    assert proxy.process.wait(30) == 0


def test_one_log_line_for_each_search_that_is_not_optimal(start_proxy, flood):
    proxy = start_proxy(indices={flood: {"fields": 'no\r\n"such"\u2028\U0001f600'}})
    headers = basic_auth("user", "secret") | {"X-Opaque-Id": 'a"b'}
    proxy.http.ok("POST", f"/{flood}/_search", ask(), headers)
    proxy.http.ok("POST", f"/{flood}/_search", ask({"algorithm": "greedy"}), headers)
    failed = proxy.http.post(f"/{flood}/_search", {}, headers)
    greedy, error = proxy.events("not_optimal")
    assert (greedy["reason"], greedy["index"], greedy["opaque_id"], greedy["examined"]) == ("greedy", flood, 'a"b', 220)
    assert 'no\r\n"such"' in error["message"]
    assert (failed.headers["Warning"].count('"'), failed.headers["Warning"].isascii()) == (2, True)
    with connect(proxy) as connection:
        connection.sendall(f"GET / HTTP/1.1\r\nAuthorization: {headers['Authorization']}\0\r\n\r\n".encode())
        assert b" 400 " in connection.recv(100)
    assert headers["Authorization"].split()[1] not in proxy.log()


@pytest.mark.engines("es8")
@pytest.mark.parametrize("text", ["", "indices:\n  # news: {fields: body}\n", None], ids=["empty", "comments", "none"])
def test_a_start_without_entries_says_so(engine, flood, tmp_path, text):
    file, address = tmp_path / "divplugin.yml", f"127.0.0.1:{free_port()}"
    command = [sys.executable, "-m", "divplugin", "serve", "--listen", address, "--upstream", engine.url]
    if text is not None:
        file.write_text(text)
        command += ["--config", file]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        try:
            listening = json.loads(process.stderr.readline())
            assert ids(Http(listening["url"]).ok("POST", f"/{flood}/_search", ask(size=2))) == ["copy-0", "other-0"]
        finally:
            process.terminate()
        [line] = [line for line in map(json.loads, process.stderr) if line["event"] == "no_entries"]
    assert (line["level"], "no entry is set" in line["message"]) == ("warning", True)


def test_a_start_with_an_entry_does_not_say_that_there_is_none(proxy):
    assert (len(proxy.events("listening")), proxy.events("no_entries")) == (1, [])


def offered(line):
    return re.findall(r"\[(\S+)\] \(", line.partition("could serve")[2])


def test_check_passes_a_good_file(tmp_path, engine, flood):
    done = check(tmp_path, [engine.url], {f"{flood}*": {"fields": ["title", "body"]}})
    assert (done.returncode, "PROBLEM" in done.stdout) == (0, False), done


def test_check_notes_an_enabled_entry_without_apply_to(tmp_path, engine, make_index):
    unset, both = (make_index([{"body": "words"}]) for _ in range(2))
    indices = {
        unset: {"fields": "body"},
        both: {"fields": "body", "apply_to": ["ranked", "filtered"]},
        make_index([{"body": "words"}]): {"fields": "body", "enabled": False},
    }
    done = check(tmp_path, [engine.url], indices)
    [note] = lines(done, "note")
    assert done.returncode == 0
    assert all(part in note for part in (f"[{unset}]", "filter-only reads", "diversified too", "apply_to: [ranked]"))


def test_check_offers_the_fields_that_could_serve_each_rule(tmp_path, engine, make_index):
    vector = {"type": "float"} if engine.opensearch else {"type": "dense_vector", "dims": 2}
    fields = {
        "content": {"type": "text", "fields": {"raw": {"type": "keyword"}}},
        "unindexed": {"type": "text", "index": False},
        "embedding": vector,
        "parts": {"type": "nested", "properties": {"embedding": vector}},
        "day": {"type": "date"},
        "place": {"type": "geo_point"},
    }
    index, bare = make_index([], {"properties": fields}), make_index([], {"properties": {"day": {"type": "date"}}})
    also = [{"measure": "cosine", "fields": "vector"}, {"measure": "equal", "fields": "days"}]
    done = check(tmp_path, [engine.url], {index: {"fields": "text", "also": also}, bare: {"fields": "text"}})
    jaccard, cosine, equal, nothing = lines(done, "PROBLEM")
    assert done.returncode == 1
    assert jaccard.endswith("these could serve jaccard: [content] (text), [content.raw] (keyword)")
    assert offered(cosine) == ["embedding"]
    assert offered(equal)[:2] == ["day", "content.raw"]
    assert {"place", "parts", "_id"}.isdisjoint(offered(equal))
    assert nothing.endswith("no field there can serve jaccard")


def test_check_offers_the_likeliest_of_many_fields(tmp_path, engine, make_index):
    fields = {f"attribute_{n}": {"type": "keyword"} for n in range(500)} | {"summary": {"type": "text"}}
    [problem] = lines(check(tmp_path, [engine.url], {make_index([], {"properties": fields}): {"fields": "x"}}), "PROB")
    assert (offered(problem)[0], len(offered(problem)), problem.endswith("and more")) == ("summary", 10, True)


@pytest.mark.engines("es8")
def test_check_offers_fields_to_a_user_who_may_only_read(tmp_path, secure_engine):
    index = make_index_on(secure_engine.http, [], {"properties": {"content": {"type": "text"}}})
    key = secure_engine.api_key({"indices": [{"names": [index], "privileges": ["read"]}]})["Authorization"]
    flags, trust = ["--api-key", key.removeprefix("ApiKey ")], secure_engine.ca_path
    done = check(tmp_path, [secure_engine.url], {index: {"fields": "text"}}, *flags, ca_certs=trust)
    assert [offered(line) for line in lines(done, "PROBLEM")] == [["content"]]


STANDARD = {"fields": "body", "analyzer": "standard", "apply_to": "ranked"}
STOPPING = {"analysis": {"analyzer": {"stopping": {"type": "standard", "stopwords": "_english_"}}}}
OTHER_ANALYZER = {"type": "text", "analyzer": "stopping"}


@pytest.mark.full
def test_check_reports_idf_of_standard_terms_in_a_field_with_another_analyzer(tmp_path, engine, make_index):
    def index(mapping):
        return make_index([{"body": "the words"}], {"properties": {"body": mapping}}, STOPPING)

    wrong = {index(OTHER_ANALYZER): STANDARD, index({"type": "keyword"}): STANDARD}
    wrong[index(OTHER_ANALYZER)] = STANDARD | {"analyzer": "auto", "also": [{"fields": "body", "analyzer": "standard"}]}
    right = {index({"type": "text"}): STANDARD, index(OTHER_ANALYZER): STANDARD | {"weighting": "none"}}
    done = check(tmp_path, [engine.url], wrong | right | {index(OTHER_ANALYZER): STANDARD | {"analyzer": "auto"}})
    assert (done.returncode, len(lines(done, "ok")), lines(done, "note")) == (1, 2 + 3, [])
    for name, line in zip(wrong, lines(done, "PROBLEM"), strict=True):
        assert f"[body] is not indexed by the standard analyzer in [{name}]" in line
        assert line.endswith("set analyzer: auto, or weighting: none")


@pytest.mark.engines("es8")
def test_check_probes_the_analyzer_for_a_user_who_may_only_read(tmp_path, secure_engine):
    def index(properties, **more):
        return make_index_on(secure_engine.http, [], {"properties": properties, **more}, STOPPING, shards=2)

    same, other = index({"body": {"type": "text"}}), index({"body": OTHER_ANALYZER}, _routing={"required": True})
    nested = index({"in": {"type": "nested", "properties": {"body": OTHER_ANALYZER}}})
    key = secure_engine.api_key({"indices": [{"names": [same, other, nested], "privileges": ["read"]}]})
    flags = "--api-key", key["Authorization"].removeprefix("ApiKey ")
    indices = {same: STANDARD, other: STANDARD, nested: STANDARD | {"fields": "in.body"}}
    done = check(tmp_path, [secure_engine.url], indices, *flags, ca_certs=secure_engine.ca_path)
    [problem], [note] = lines(done, "PROBLEM"), lines(done, "note")
    assert (f"standard analyzer in [{other}]" in problem, f"[{nested}]" in note) == (True, True), done.stdout


@pytest.mark.full
def test_check_knows_conditions_caps_and_containment(tmp_path, engine, make_index):
    def index():
        fields = {"body": {"type": "text"}, "stopped": OTHER_ANALYZER, "seller": {"type": "keyword"}}
        fields["other_name"] = {"type": "alias", "path": "body"}
        docs = [{"body": f"words {n}", "stopped": "the words", "seller": f"s{n % 3}"} for n in range(120)]
        return make_index(docs, {"properties": fields}, STOPPING)

    contained, cap = {"measure": "containment", "fields": "body"}, {"measure": "equal", "fields": "seller", "max": 2}
    good = contained | {"and": [{"measure": "equal", "fields": "seller"}], "also": [cap], "total": "distinct"}
    entries = [
        good,
        good | {"keep_top": 100, "show_similar": 3},
        cap,
        contained | {"and": [contained | {"fields": "bdoy"}], "also": [cap | {"fields": "sellr"}]},
        contained | {"and": [contained | {"fields": "stopped", "analyzer": "standard"}]},
        contained | {"and": [contained | {"fields": "other_name"}]},
    ]
    done = check(tmp_path, [engine.url], {index(): entry for entry in entries})
    condition, capped, analyzer, trial = lines(done, "PROBLEM")
    assert (done.returncode, len(lines(done, "ok"))) == (1, 2 + 3), done.stdout
    assert "these could serve containment: [body] (text)" in condition
    assert "these could serve equal: [seller] (keyword)" in capped
    assert "[stopped] is not indexed by the standard analyzer" in analyzer
    assert "[other_name]" in trial


@pytest.mark.full
@pytest.mark.parametrize("status", [200, 403])
@pytest.mark.engines("es8")
def test_check_asks_for_a_rendering_as_its_user(tmp_path, tap, path, status):
    answers = {200: {"template_output": {}}, 403: {"error": {"type": "security_exception", "reason": "not allowed"}}}
    tap.intercept = lambda request: (status, {}, answers[status]) if "_render" in request.path else None
    indices = {path: {"fields": "body", "apply_to": ["ranked", "templates"]}}
    done = check(tmp_path, [tap.url], indices, "--api-key", "mine")
    assert [sent.headers["Authorization"] for sent in tap.requests if "_render" in sent.path] == ["ApiKey mine"]
    assert (done.returncode, "let this user call _render/template" in done.stdout) == (status == 403, status == 403)


@pytest.mark.full
@pytest.mark.engines("es8", "os3")
def test_check_tells_whether_the_cluster_renders_templates(tmp_path, engine, flood, path):
    indices = {
        flood: {"fields": "body", "apply_to": ["ranked", "templates"]},
        path: {"fields": "body", "apply_to": "templates"},
    }
    done = check(tmp_path, [engine.url], indices)
    [note], problems = lines(done, "note"), lines(done, "PROBLEM")
    assert f"[{path}]: [apply_to] lists no kind of search" in note
    # Of the test nodes, only that of OpenSearch 3 has the module.
    expected = (0, []) if engine.name == "os3" else (1, [True, True])
    assert (done.returncode, ["lang-mustache" in line for line in problems]) == expected


def test_check_names_each_problem_and_its_cure(tmp_path, engine, flood, path, make_index):
    aliased = make_index([{"a": "x"}], {"properties": {"a": {"type": "text"}, "b": {"type": "alias", "path": "a"}}})
    indices = {
        f"{flood}*": {"fields": ["bdoy", "rank"]},
        flood: {"fields": "body"},
        "missing": {"fields": "body"},
        "missing-*": {"fields": "body"},
        aliased: {"fields": "b"},
        path: {"fields": "body"},
    }
    done = check(tmp_path, [f"http://127.0.0.1:{free_port()}", engine.url], indices)
    problems = lines(done, "PROBLEM")
    cures = [
        "upstream.hosts",
        "spelling",
        "change [measure]",
        "move it",
        "create the index",
        "create the index",
        "indexed field",
    ]
    assert done.returncode == 1
    assert [cure in line for cure, line in zip(cures, problems, strict=True)] == [True] * len(cures), done.stdout


@pytest.mark.engines("es8")
def test_what_stops_start_up_says_why(tmp_path, proxy, engine):
    (tmp_path / "typo.yml").write_text("limits:\n  timout: 1s\n")
    typo = run("serve", "--config", tmp_path / "typo.yml", "--listen", "127.0.0.1:0", "--upstream", engine.url)
    assert (typo.returncode, typo.stderr) == (
        1,
        f"{tmp_path}/typo.yml:2: unknown key [limits.timout]; did you mean [timeout]?\n",
    )
    taken = run("serve", "--listen", f"127.0.0.1:{proxy.port}", "--upstream", engine.url)
    assert (taken.returncode, "cannot listen" in taken.stderr) == (1, True)
