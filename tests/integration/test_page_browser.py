"""The threshold page in Chromium.

Every test also fails if the page asks another server for anything, throws, or breaks its own content policy.
"""

import json
import shutil
from dataclasses import replace
from urllib.parse import parse_qs, urlencode, urlsplit

import pytest
import yaml
from playwright.sync_api import expect, sync_playwright

from divplugin._config.load import load_settings
from tests.support import indices, misfits
from tests.support.corpus import BY_RANK, MAPPINGS, PATH, ids, others, vector_settings, words
from tests.support.proxy import Proxy
from tests.support.tap import Tap

pytestmark = [pytest.mark.full, pytest.mark.engines("es8")]

RANKED = json.dumps({"query": BY_RANK})
BY_BODY = {"field": "body", "q": RANKED, "weighting": "none"}
MARKUP = '<img src="x" onerror="document.title=1"><b>bold</b>'
SHOES = {
    "red": {"name": "red shoe", "sku": "a", "vector": [1, 0], "rank": 3},
    "pink": {"name": "pink shoe", "sku": "b", "vector": [0.96, 0.28], "rank": 2},
    "boot": {"name": "tall boot", "sku": "a", "vector": [0, 1], "rank": 1},
}


class Visit:
    """A tab on the page."""

    def __init__(self, context):
        self.page = context.new_page()
        self.requests, self.faults = [], []
        context.on("request", lambda request: self.requests.append(request))
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on("console", self._note)

    def _note(self, message):
        # The browser also logs each error status, which some tests ask for.
        if message.type == "error" and "Failed to load resource" not in message.text:
            self.faults.append(message.text)

    def settle(self):
        self.page.locator("#results[aria-busy=false]").wait_for()

    def notes(self):
        self.settle()
        self.page.locator("#notes-card[aria-busy=false]").wait_for()
        return self.texts("#notes li")

    def enter(self, control, text):
        self.page.fill(control, text)
        self.page.press(control, "Enter")
        self.settle()

    def choose(self, control, value):
        self.page.select_option(control, value)
        self.settle()

    def tick(self, way, checked=True):
        self.page.set_checked(f"#ways [value={way}]", checked)
        self.settle()

    def ids(self, parent):
        return self.page.locator(f"{parent} > .hit").evaluate_all("hits => hits.map(hit => hit.dataset.id)")

    def texts(self, selector):
        return self.page.locator(selector).all_text_contents()

    def text(self, selector):
        return self.page.locator(selector).text_content()

    def address(self):
        return {name: value for name, [value] in parse_qs(urlsplit(self.page.url).query).items()}


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    assert program, "these tests need Chromium on the PATH"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser):
    """Opens the page of the proxy at `url` with these parameters. Other keywords go to the browser's context."""
    opened = []

    def open_page(url, params, **options):
        tab = Visit(browser.new_context(**options))
        opened.append((url, tab))
        tab.page.goto(f"{url}/_divplugin?{urlencode(params)}")
        tab.settle()
        return tab

    yield open_page
    for _, tab in opened:
        tab.page.context.close()
    for url, tab in opened:
        assert [request.url for request in tab.requests if not request.url.startswith(f"{url}/")] == []
        assert tab.faults == []


@pytest.fixture(scope="module")
def shoes(engine, make_index):
    vector = {"type": "float"} if engine.opensearch else {"type": "dense_vector", "dims": 2}
    fields = {"name": {"type": "text"}, "sku": {"type": "keyword"}, "rank": {"type": "integer"}, "vector": vector}
    return make_index(SHOES, {"properties": fields})


def test_it_shows_both_lists_the_pictures_and_the_proof(visit, proxy, path):
    tab = visit(proxy.url, {"index": path, **BY_BODY})
    assert tab.ids("#plain") == ["B", "A", "C"]
    assert tab.texts("#plain .marks") == ["", "repeats #1, similarity 0.67", "repeats #1, similarity 0.67"]
    assert tab.ids("#diversified") == ["A", "C"]
    assert tab.texts("#diversified > .hit > .rank") == tab.texts("#graph .chosen text") == ["2", "3"]
    assert tab.texts("#graph .hidden text") == ["1"]
    assert tab.page.locator("#graph path").count() == 2
    assert tab.texts("#histogram .below") == ["0.42 to 0.44: 1 pair"]
    assert tab.texts("#histogram .above") == ["0.66 to 0.68: 2 pairs"]
    assert tab.text("#verdict") == "optimal"
    proof = dict(zip(tab.texts("#proof dt"), tab.texts("#proof dd"), strict=True))
    assert proof == {"Score": "14.00", "Bound": "14.00", "Examined": "3", "Hidden": "1"}

    hidden = tab.page.locator("#diversified > [data-id=A] [data-id=B]")
    expect(hidden).to_be_hidden()
    tab.page.get_by_text("hides 1 similar hit").click()
    expect(hidden.get_by_text("similarity 0.67")).to_be_visible()


def test_an_entry_of_the_proxy_changes_neither_list(visit, start_proxy, flood):
    entry = {"fields": "title", "k": 2, "algorithm": "greedy", "also": [{"measure": "equal", "fields": "group"}]}
    entry |= {"keep_top": 3, "and": [{"measure": "equal", "fields": "_id"}]}
    entry |= {"keep_apart": {"by": "numbers", "fields": "title"}, "prefer": {"serial": "desc"}}
    tab = visit(start_proxy(indices={"*": entry}).url, {"index": flood, **BY_BODY})
    assert tab.ids("#plain") == [f"copy-{n}" for n in range(10)]
    assert tab.ids("#diversified") == ["copy-0", *others(0, 9)]
    assert tab.text("#verdict") == "optimal"
    assert tab.texts("summary") == ["hides 199 similar hits"]
    assert "Further down: 9 chosen hits" in tab.text("#graph-note")


def test_an_entrys_cap_for_each_page_does_not_reach_the_page(visit, start_proxy, market):
    entry = {"measure": "equal", "fields": "group", "per": "page"}
    tab = visit(start_proxy(indices={"*": entry}).url, {"index": market, "field": "group", "q": RANKED})
    assert tab.ids("#diversified") == ["a1", "copy", "b1", "long"]


def test_the_slider_asks_only_for_the_diversified_list_and_only_once(visit, proxy, path):
    tab = visit(proxy.url, {"index": path, **BY_BODY})
    tab.notes()
    tab.requests.clear()
    tab.page.locator("#slider").evaluate(
        "slider => [0.5, 0.6, 0.7].forEach(at => { slider.value = at; slider.dispatchEvent(new Event('input')) })"
    )
    tab.settle()
    asked = [request.post_data_json for request in tab.requests if request.method == "POST"]
    assert [body["ext"]["diversify"]["threshold"] for body in asked] == [0.7]
    assert tab.ids("#diversified") == ["B", "A", "C"]
    assert tab.texts(".repeat") == tab.texts("#graph path") == []
    assert tab.address()["threshold"] == "0.7"

    tab.page.reload()
    tab.settle()
    assert tab.ids("#diversified") == ["B", "A", "C"]


def test_a_late_reply_does_not_replace_a_newer_one(visit, proxy, path):
    tab, held = visit(proxy.url, {"index": path, **BY_BODY}), []
    tab.page.route("**/_search", lambda route: held.append(route), times=1)
    tab.page.fill("#threshold", "0.3")
    while not held:
        tab.page.wait_for_timeout(20)
    late = held[0].fetch()
    assert ids(late.json()) == ["B"]
    tab.page.fill("#threshold", "0.7")
    tab.settle()
    held[0].fulfill(response=late)
    tab.page.wait_for_timeout(300)
    assert (tab.ids("#diversified"), tab.text("#problems")) == (["B", "A", "C"], "")


def test_the_lists_offer_what_suits_each_measure(visit, proxy, shoes, path):
    tab = visit(proxy.url, {"index": path, "q": RANKED})
    assert tab.page.input_value("#field") == "body"
    tab.choose("#index-list", shoes)
    assert tab.texts("#field-list option") == ["name (text)", "sku (keyword)"]
    assert tab.ids("#diversified") == ["red", "pink", "boot"]

    tab.choose("#measure", "cosine")
    assert (tab.address()["field"], tab.address()["threshold"]) == ("vector", "0.9")
    assert tab.ids("#diversified") == ["red", "boot"]
    assert tab.texts(".repeat .marks") == ["repeats #1, similarity 0.96"]

    tab.choose("#measure", "equal")
    tab.choose("#field-list", "sku")
    assert tab.ids("#diversified") == ["red", "pink"]
    expect(tab.page.locator("#slider")).to_be_disabled()
    assert yaml.safe_load(tab.text("#yaml")) == {"indices": {shoes: {"measure": "equal", "fields": "sku"}}}

    tab.enter("#q", "shoe")
    assert tab.ids("#plain") == ["red", "pink"]


def test_weighting_and_several_fields(visit, proxy, shoes):
    tab = visit(proxy.url, {"index": shoes, "field": "name", "q": "shoe", "threshold": 0.3})
    assert tab.ids("#diversified") == ["red", "pink"]  # by idf, the word that they share weighs next to nothing
    tab.choose("#weighting", "none")
    assert tab.texts(".repeat .marks") == ["repeats #1, similarity 0.33"]
    assert tab.ids("#diversified") == ["red"]
    tab.enter("#field", "name, sku")
    assert tab.ids("#diversified") == ["red", "pink"]
    assert yaml.safe_load(tab.text("#yaml"))["indices"][shoes]["fields"] == ["name", "sku"]


@pytest.fixture(scope="module")
def market(make_index):
    """`copy` has the words of `a1`, and `long` holds those of `b1`. `both` has two sellers."""
    offers = {
        "a1": (words(1, 4), "a"),
        "copy": (words(1, 4), "c"),
        "b1": (words(1, 4, "b"), "b"),
        "both": ("shared", ["a", "b"]),
        "a3": ("third", "a"),
        "long": (words(1, 12, "b"), None),
    }
    docs = {
        name: {"body": body, "group": group, "rank": 10 - at} for at, (name, (body, group)) in enumerate(offers.items())
    }
    return make_index(docs, MAPPINGS)


def reasons(tab):
    return dict(zip(tab.ids("details > ol"), tab.texts("details .marks"), strict=True))


def assert_the_address_and_the_yaml_give(expected, tab, start_proxy, index, search=RANKED):
    assert tab.ids("#diversified") == expected
    tab.page.reload()
    tab.settle()
    configured = start_proxy(**yaml.safe_load(tab.text("#yaml")))
    assert ids(configured.http.ok("POST", f"/{index}/_search", search)) == tab.ids("#diversified") == expected


def test_containment_finds_a_passage_in_a_longer_text(visit, proxy, start_proxy, market):
    tab = visit(proxy.url, {"index": market, **BY_BODY})
    assert "long" in tab.ids("#diversified")
    tab.choose("#measure", "containment")
    assert (tab.address()["threshold"], tab.address()["weighting"]) == ("0.8", "none")
    assert tab.text("#plain [data-id=long] .marks") == "repeats #3, similarity 1.00"
    assert_the_address_and_the_yaml_give(["a1", "b1", "both", "a3"], tab, start_proxy, market)


def test_a_cap_beside_the_rule_says_what_it_hides(visit, proxy, start_proxy, market):
    tab, over = visit(proxy.url, {"index": market, **BY_BODY, "size": 6}), "over the cap of 2 per group"
    expect(tab.page.locator("#max")).to_be_disabled()
    tab.choose("#cap-list", "group")
    assert (tab.address()["cap"], tab.address()["max"]) == ("group", "2")
    assert tab.texts("#plain .marks") == ["", "repeats #1, similarity 1.00", "", "", over, ""]
    assert tab.text("#plain-note") == "6 hits, 1 repeat, 1 over the cap"
    # Giving up `a1` for its copy leaves room for `a3`.
    assert (tab.ids("#diversified"), reasons(tab)) == (["copy", "b1", "both", "a3", "long"], {"a1": "similarity 1.00"})

    tab.enter("#threshold", "1")
    assert (reasons(tab), tab.texts("#graph .hidden title"), tab.texts("#graph path")) == ({"a3": over}, ["a3"], [])
    tab.enter("#threshold", "0.6")
    tab.enter("#max", "1")
    assert reasons(tab) == {"a1": "similarity 1.00", "both": "over the cap of 1 per group"}
    assert_the_address_and_the_yaml_give(["copy", "b1", "a3", "long"], tab, start_proxy, market)

    tab.choose("#cap-list", "")
    assert ({"cap", "max"} & set(tab.address()), tab.texts(".capped"), "also" in tab.text("#yaml")) == (
        set(),
        [],
        False,
    )


def test_equal_takes_the_number_as_its_own_max(visit, proxy, start_proxy, market):
    tab = visit(proxy.url, {"index": market, "field": "group", "q": RANKED})
    expect(tab.page.locator("#cap")).to_be_disabled()
    assert tab.ids("#diversified") == ["a1", "copy", "b1", "long"]
    tab.enter("#max", "2")
    assert reasons(tab) == {"a3": "over the cap of 2 per group"}
    assert tab.text("#plain-note") == "6 hits, 1 over the cap"
    assert tab.texts(".repeat") == tab.texts("#graph path") == tab.texts("#histogram rect") == []
    assert_the_address_and_the_yaml_give(["a1", "copy", "b1", "both", "long"], tab, start_proxy, market)


def test_past_the_top_hits_it_names_both_reasons(visit, proxy, make_index):
    docs = [{"body": f"own{n}", "group": "a" if n < 100 else "b", "rank": 200 - n} for n in range(103)]
    tab = visit(proxy.url, {"index": make_index(docs, MAPPINGS), **BY_BODY, "cap": "group"})
    assert tab.ids("#diversified") == ["0", "1", "100", "101"]
    assert reasons(tab)["2"] == "over the cap of 2 per group"
    assert reasons(tab)["102"] == "similarity 1.00, or over the cap of 2 per group"


def test_a_cap_does_not_follow_into_an_index_without_its_key(visit, proxy, market, shoes):
    tab = visit(proxy.url, {"index": market, **BY_BODY, "cap": "group"})
    tab.choose("#index-list", shoes)
    assert (tab.text("#problems"), tab.page.input_value("#cap")) == ("", "")


@pytest.fixture(scope="module")
def doses(make_index):
    """Each differs from the first in one way, and all have one vector."""
    leaflet = "Adults take 5 mg of the syrup with water after each meal, and keep the bottle in a cool place"
    bodies = {
        "first": leaflet,
        "query": leaflet.replace("Adults", "Children"),
        "numbers": leaflet.replace("5", "50"),
        "negation": leaflet.replace("take", "don't take"),
        "copy": leaflet.upper(),
    }
    docs = {name: {"body": body, "vector": [1, 0], "rank": 10 - at} for at, (name, body) in enumerate(bodies.items())}
    return make_index(docs, {"properties": MAPPINGS["properties"] | {"vector": {"type": "float"}}})


FOR_CHILDREN = json.dumps(
    {"query": {"bool": {"must": BY_RANK, "filter": {"match": {"body": "syrup children"}}}}},
)


@pytest.mark.parametrize(("way", "similarity"), [("query", "0.90"), ("numbers", "0.90"), ("negation", "0.95")])
def test_each_way_keeps_its_hit_apart_in_every_picture(visit, proxy, start_proxy, doses, way, similarity):
    tab = visit(proxy.url, {"index": doses, **BY_BODY, "q": FOR_CHILDREN})
    assert (tab.ids("#diversified"), tab.page.locator("#graph path").count()) == (["first"], 10)
    tab.tick(way)
    assert tab.text(f"#plain [data-id={way}] .marks") == f"kept apart from #1, similarity {similarity}"
    assert tab.text("#plain-note") == "5 hits, 3 repeats, 1 kept apart"
    assert (tab.texts("#graph .chosen title"), tab.page.locator("#graph path").count()) == (["first", way], 6)
    assert "6 of 10 pairs among the top 5 hits are similar, and 4 more are kept apart" in tab.text("#histogram-note")
    assert tab.texts("#histogram .below")
    assert yaml.safe_load(tab.text("#yaml"))["indices"][doses]["keep_apart"] == [way]
    assert_the_address_and_the_yaml_give(["first", way], tab, start_proxy, doses, FOR_CHILDREN)

    tab.tick(way, False)
    assert (tab.ids("#diversified"), tab.texts("#histogram .below")) == (["first"], [])
    assert "keep_apart" not in tab.text("#yaml") + tab.page.url


def test_under_cosine_it_reads_a_text_and_equal_keeps_nothing_apart(visit, proxy, start_proxy, doses, shoes):
    params = {"index": doses, "field": "vector", "q": RANKED, "keep_apart": "numbers,negation", "cap": "group"}
    tab = visit(proxy.url, params)
    guard = {"by": ["numbers", "negation"], "fields": "body"}
    assert yaml.safe_load(tab.text("#yaml"))["indices"][doses]["keep_apart"] == guard
    assert_the_address_and_the_yaml_give(["first", "numbers", "negation"], tab, start_proxy, doses)
    tab.choose("#text-list", "title")
    assert tab.address()["text"] == "title"
    assert_the_address_and_the_yaml_give(["first"], tab, start_proxy, doses)

    tab.choose("#index-list", shoes)
    assert (tab.text("#problems"), tab.page.input_value("#text")) == ("", "")
    tab.choose("#measure", "equal")
    expect(tab.page.get_by_label("negation")).to_be_disabled()
    assert (tab.text("#problems"), "keep_apart" in tab.text("#yaml") + tab.page.url) == ("", False)


def test_query_words_come_from_the_query_or_are_typed_beside_a_body(visit, proxy, doses):
    tab = visit(proxy.url, {"index": doses, **BY_BODY, "keep_apart": "query"})
    assert tab.ids("#diversified") == ["first"]
    tab.enter("#query_text", "children")
    assert (tab.ids("#diversified"), tab.address()["query_text"]) == (["first", "query"], "children")
    assert "query_text" not in tab.text("#yaml")
    tab.enter("#q", "syrup 50")
    expect(tab.page.locator("#query_text")).to_be_hidden()
    assert tab.ids("#diversified") == ["numbers", "first"]


def differences(tab):
    """For each hidden hit, its marked words and those that it lacks."""
    return {
        name: tuple(tab.texts(f"details [data-id={name}] {tag}") for tag in ("mark", "del"))
        for name in tab.ids("details > ol")
    }


@pytest.mark.parametrize("field", ["body", "vector"])
def test_a_hidden_hit_has_the_words_marked_in_which_it_differs(visit, proxy, doses, field):
    tab = visit(proxy.url, {"index": doses, **BY_BODY, "field": field})
    assert differences(tab) == {
        "query": (["Children"], ["Adults"]),
        "numbers": (["50"], ["5"]),
        "negation": (["don't"], []),
        "copy": ([], []),
    }
    assert tab.text("details [data-id=numbers] .text") == tab.text("#plain [data-id=numbers] .text")


def test_differences_show_in_titles_in_repeated_words_and_deep_in_a_long_text(visit, proxy, make_index):
    start, end = f"do not stir {words(1, 300)}", words(301, 600)
    docs = {
        "first": {"title": "Dose 1,000.5", "body": f"{start} do shake 東京 {end} gently", "rank": 3},
        "deep": {"title": "Dose 1,000.6", "body": f"{start} do not shake 東北 {end}", "rank": 2},
        "longer": {"title": "Dose 1,000.5", "body": f"{start} {words(301, 800)}", "rank": 1},
    }
    tab = visit(proxy.url, {"index": make_index(docs, MAPPINGS), **BY_BODY, "field": "title, body"})
    assert differences(tab)["deep"] == (["1,000.6", "not", "北"], ["1,000.5", "京", "gently"])
    text = tab.page.locator("details [data-id=deep] .text")
    assert "w300 do <mark>not</mark> shake" in text.inner_html()
    assert len(text.text_content()) < 300
    assert tab.text("details [data-id=longer] .text").endswith("and more differences")


def test_a_hit_that_only_a_cap_hides_has_no_marks(visit, proxy, market):
    tab = visit(proxy.url, {"index": market, "field": "group", "q": RANKED, "max": 2})
    assert differences(tab) == {"a3": ([], [])}


def test_it_suggests_no_weighting_where_the_copies_are_most_of_the_index(visit, proxy, make_index):
    copies = {f"copy-{n}": {"body": f"{words(1, 10)} own{n}", "rank": 1000 - n} for n in range(200)}
    rest = {f"other-{n}": {"body": words(1, 10, f"o{n}x"), "rank": 20 - n} for n in range(20)}
    tab = visit(proxy.url, {"index": make_index(copies | rest, MAPPINGS), "field": "body", "q": RANKED})
    hint = tab.page.locator("#weighting-hint")
    assert tab.ids("#diversified") == list(copies)[:10]
    expect(hint).to_be_visible()
    expect(hint).to_contain_text("have 0 repeats; with weighting: none they have 99")

    tab.enter("#threshold", "0.9")  # two copies share 10 words of 12
    expect(hint).to_be_hidden()
    tab.enter("#threshold", "0.6")
    tab.page.get_by_role("button", name="Use weighting: none").click()
    tab.settle()
    expect(hint).to_be_hidden()
    assert tab.ids("#diversified") == ["copy-0", *others(0, 9)]
    assert tab.address()["weighting"] == "none"
    assert "weighting: none" in tab.text("#yaml")


def test_it_suggests_nothing_where_idf_finds_the_copies(visit, proxy, flood):
    tab = visit(proxy.url, {"index": flood, "field": "body", "q": RANKED})
    assert tab.ids("#diversified") == ["copy-0", *others(0, 9)]
    expect(tab.page.locator("#weighting-hint")).to_be_hidden()


@pytest.mark.engines("es8")
def test_a_knn_search_is_not_called_optimal(visit, proxy, shoes):
    knn = {"knn": {"field": "vector", "query_vector": [1, 0], "k": 2, "num_candidates": 10}}
    tab = visit(proxy.url, {"index": shoes, "field": "vector", "q": json.dumps(knn), "size": 2})
    assert (tab.ids("#plain"), tab.ids("#diversified")) == (["red", "pink"], ["red", "boot"])
    assert tab.texts("#graph .chosen text") == ["1", "3"]
    assert tab.text("#verdict") == "not proved: window"


def test_documents_names_and_errors_stay_text(visit, proxy, make_index):
    field = "<b>name</b>"
    index = make_index({MARKUP: {field: MARKUP}, "copy": {field: MARKUP, "title": MARKUP}})
    tab = visit(proxy.url, {"index": index, "field": field})
    assert tab.texts(".hit .title") == tab.texts(".hit .text") == [MARKUP] * 4
    assert f"{field} (text)" in tab.texts("#field-list option")
    assert tab.page.locator("main img, main b").count() == 0
    tab.enter("#cap", field)
    tab.enter("#max", "1")
    tab.enter("#threshold", "1")
    assert tab.texts(".capped .marks") == [f"over the cap of 1 per {field}"]
    assert tab.page.locator("main img, main b").count() == 0
    tab.enter("#field", MARKUP)
    assert MARKUP in tab.text("#problems")
    assert tab.page.locator("main img, main b").count() == 0


def test_a_text_with_marked_words_stays_text(visit, proxy, make_index):
    other = MARKUP.replace("bold", "brave")
    index = make_index({"first": {"body": MARKUP, "rank": 2}, "other": {"body": other, "rank": 1}}, MAPPINGS)
    tab = visit(proxy.url, {"index": index, **BY_BODY})
    assert (differences(tab), tab.text("details .text")) == ({"other": (["brave"], ["bold"])}, other)
    assert tab.page.locator("main img, main b").count() == 0


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ({"index": "no-such-index"}, "no such index"),
        ({"index": "_scripts"}, "not the name of an index"),
        ({"field": "missing"}, "[missing]"),
        ({"q": "{oops"}, "not JSON"),
        ({"q": '{"size": 3}'}, "[size]"),
        ({"q": '{"query": {"nonsense": {}}}'}, "[nonsense]"),
        ({"threshold": 7}, "from 0 to 1"),
        ({"measure": "other"}, "Choose a measure"),
        ({"cap": "missing"}, "[missing]"),
        ({"cap": "group", "max": 0}, "1 to 100 hits per key"),
        ({"cap": "group", "max": 1.5}, "1 to 100 hits per key"),
        ({"keep_apart": "query,dates"}, "not [dates]"),
        ({"keep_apart": "query", "text": "missing"}, "[missing]"),
        ({"size": 500}, "1 to 50"),
    ],
)
def test_a_bad_choice_names_its_cause(visit, proxy, path, params, cause):
    tab = visit(proxy.url, {"index": path, **BY_BODY, **params})
    assert cause in tab.text("#problems")
    assert (tab.ids("#diversified"), tab.text("#verdict")) == ([], "")
    assert not any("/_scripts/" in request.url for request in tab.requests)


def test_it_recovers_from_an_error_and_from_no_hits(visit, proxy, path):
    tab = visit(proxy.url, {"index": "no-such-index", "q": "absent"})
    tab.enter("#index", path)
    assert (tab.text("#problems"), tab.text("#plain-note")) == ("", "0 hits")
    tab.enter("#q", "w1")
    assert tab.ids("#diversified") == ["A"]


def test_the_copied_yaml_gives_the_hits_that_the_page_shows(visit, proxy, start_proxy, path):
    params = {"index": path, **BY_BODY, "threshold": 0.425}
    tab = visit(proxy.url, params, permissions=["clipboard-read", "clipboard-write"])
    tab.page.click("#copy")
    expect(tab.page.locator("#copy")).to_have_text("Copied")
    configured = start_proxy(**yaml.safe_load(tab.page.evaluate("navigator.clipboard.readText()")))
    assert ids(configured.http.ok("POST", f"/{path}/_search", RANKED)) == tab.ids("#diversified") == ["B"]


def test_the_yaml_loads_whatever_the_names(visit, proxy, path, tmp_path):
    names = ["null", "no", "~", "007", "1e3", "*", "a-*", "&a", "!a", "@a", "%a", "a: b", "a #b", "[a]", "{a}", "<<"]
    names += ["'", '"', "\\", "|", "? a", "- a", "é新😀", "a\u00a0b", "a\u2028b", "a\x85\x7fb", "a\tb", "a\u2013b"]
    names += ["${HOME}", "$${a}", "${", "$&"]
    tab, file = visit(proxy.url, {"index": path, **BY_BODY}), tmp_path / "copied.yml"
    tab.page.route(lambda url: "/_divplugin/" not in url or "/pairs" in url, lambda route: route.abort())
    for name in names:
        tab.page.fill("#index", name)
        tab.page.fill("#cap", name)
        tab.enter("#field", f"{name}, other")
        file.write_text(tab.text("#yaml"), encoding="utf-8")
        assert {key: entry.fields for key, entry in load_settings(file).indices.items()} == {name: [name, "other"]}
        assert load_settings(file).indices[name].also[0].fields == [name]


def test_it_works_by_keyboard(visit, proxy, path):
    tab = visit(proxy.url, {"index": path, "weighting": "none"})
    keyboard = tab.page.keyboard

    def tab_to(selector):
        for _ in range(20):
            keyboard.press("Tab")
            if tab.page.locator(f"{selector}:focus-visible").count():
                return
        pytest.fail(f"Tab does not reach {selector}")

    tab_to("#q")
    keyboard.insert_text(RANKED)
    keyboard.press("Enter")
    tab.settle()
    assert tab.ids("#diversified") == ["A", "C"]
    tab_to("#slider")
    keyboard.press("Home")
    keyboard.press("ArrowRight")
    tab.settle()
    assert (tab.ids("#diversified"), tab.address()["threshold"]) == (["B"], "0.01")
    tab_to("#copy")
    tab_to("summary")
    keyboard.press("Enter")
    expect(tab.page.locator("details [data-id=A]")).to_be_visible()

    tab.page.fill("#threshold", "0.2")
    tab.settle()
    expect(tab.page.locator("details [data-id=A]")).to_be_visible()


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_it_fits_a_narrow_screen(visit, proxy, make_index, scheme):
    long = "x" * 200
    index = make_index([{"title": long, long: f"{long} {long}"}] * 2, prefix=long)
    screen = {"viewport": {"width": 360, "height": 740}, "color_scheme": scheme}
    tab = visit(proxy.url, {"index": index, "field": long, "keep_apart": "query"}, **screen)
    tab.page.click("summary")
    tab.page.click("#sign-in-toggle")
    assert tab.page.evaluate("document.documentElement.scrollWidth") == 360
    red = tab.page.evaluate("getComputedStyle(document.body).backgroundColor.match(/\\d+/)[0]")
    assert (int(red) < 128) == (scheme == "dark")


def test_it_works_under_a_path_prefix(visit, proxy, path):
    with Tap(proxy.url) as gateway:
        gateway.intercept = lambda request: gateway.relay(replace(request, path=request.path.removeprefix("/a/b")))
        tab = visit(f"{gateway.url}/a/b", {"index": path, **BY_BODY})
        assert (tab.ids("#diversified"), tab.texts("#graph .hidden text")) == (["A", "C"], ["1"])


def test_a_visitor_sees_what_their_own_credentials_allow(visit, secure_engine):
    mine, theirs = (indices.make_index(secure_engine.http, PATH, MAPPINGS) for _ in range(2))
    secure_engine.add_user("page-reader", "pass-word", {"indices": [{"names": [mine], "privileges": ["read"]}]})
    without_b = {"bool": {"must_not": {"ids": {"values": ["B"]}}}}
    key = secure_engine.api_key({"indices": [{"names": [theirs], "privileges": ["read"], "query": without_b}]})
    key = key["Authorization"].removeprefix("ApiKey ")

    with Proxy({"upstream": {"hosts": [secure_engine.url], "ca_certs": secure_engine.ca_path}}) as proxy:
        tab = visit(proxy.url, {"index": mine, **BY_BODY}, http_credentials={"username": "nobody", "password": "x"})
        assert "(401)" in tab.text("#problems")
        assert len([request for request in tab.requests if request.resource_type == "fetch"]) == 1  # one prompt
        tab.page.fill("#user", "page-reader")
        tab.enter("#password", "pass-word")
        assert tab.ids("#diversified") == ["A", "C"]

        prompted = {"username": "page-reader", "password": "pass-word"}
        tab = visit(proxy.url, {"q": RANKED, "weighting": "none"}, http_credentials=prompted)
        assert tab.texts("#index-list option") == [mine]
        assert (tab.ids("#diversified"), tab.texts("#graph .hidden text")) == (["A", "C"], ["1"])
        tab.enter("#index", theirs)
        assert "(403)" in tab.text("#problems")
        assert tab.texts(".hit") == tab.texts("#graph text") == []

        tab.page.click("#sign-in-toggle")
        tab.enter("#api-key", key)
        assert tab.texts("#index-list option") == [theirs]
        assert tab.ids("#plain") == tab.texts("#graph title") == ["A", "C"]
        stored = tab.page.evaluate("JSON.stringify([localStorage, sessionStorage, document.cookie, location.href])")
        assert key not in stored + proxy.log()

        tab.page.fill("#api-key", "")
        tab.page.fill("#index", mine)
        tab.page.fill("#user", "page-reader")
        tab.enter("#password", "wrong")
        assert "(401)" in tab.text("#problems")
        assert tab.texts(".hit") == []
        tab.enter("#password", "pass-word")
        assert tab.ids("#plain") == ["B", "A", "C"]


def test_the_suggested_threshold_is_marked_and_can_be_taken(visit, proxy, engine, make_index):
    index = make_index(*misfits.embedded(engine, 2.5), vector_settings(engine))
    tab = visit(proxy.url, {"index": index, "field": "vec"})
    [note] = tab.notes()
    suggested = note.rpartition("set threshold: ")[2]
    line = tab.page.locator("#histogram .suggested")
    assert float(line.get_attribute("x1")) == pytest.approx(100 * float(suggested))
    mark, plot = (tab.page.locator(part).bounding_box() for part in ("#suggested-mark", "#histogram"))
    assert mark["x"] == pytest.approx(plot["x"] + float(suggested) * plot["width"], abs=2)

    tab.enter("#threshold", "0.8")
    tab.enter("#q", json.dumps({"query": {"match_all": {}}}))
    assert (tab.notes(), "at a threshold of 0.9" in tab.text("#notes-status")) == ([note], True)
    assert sum("/notes?" in request.url for request in tab.requests) == 1
    tab.page.click("#check-again")
    assert "at 0.8" in tab.notes()[0]

    tab.page.get_by_text(f"Use {suggested}").click()
    assert (tab.notes(), tab.address()["threshold"], len(tab.ids("#diversified"))) == ([], suggested, 10)
    assert f"threshold: {suggested}" in tab.text("#yaml")


def test_notes_follow_the_rule_and_are_text(visit, proxy, make_index):
    name = "<b>key"
    docs = [doc | {name: "a"} for doc in misfits.stories(30)]
    index = make_index(docs, misfits.properties(body={"type": "text"}, **{name: {"type": "keyword"}}))
    tab = visit(proxy.url, {"index": index, "field": "body", "cap": name})
    assert f"have a value in [{name}]" in tab.notes()[0]
    expect(tab.page.locator("#suggestion")).to_be_hidden()
    tab.enter("#cap", "")
    assert (tab.notes(), tab.text("#notes-status")) == ([], "Nothing amiss in a sample of the index.")


def test_the_page_works_while_the_notes_are_late_and_when_they_fail(visit, proxy, path):
    tab, held = visit(proxy.url, {"index": path, **BY_BODY}), []
    tab.notes()
    tab.page.route(lambda url: "/notes?" in url, lambda route: held.append(route), times=1)
    tab.choose("#measure", "containment")
    while not held:
        tab.page.wait_for_timeout(20)
    tab.enter("#threshold", "1")
    assert tab.ids("#diversified") == ["B", "A", "C"]
    held[0].fulfill(status=429, json={"error": "too busy"})
    assert (tab.notes(), tab.text("#problems"), tab.ids("#diversified")) == ([], "", ["B", "A", "C"])
    assert "too busy (429)" in tab.text("#notes-status")
    tab.page.click("#check-again")
    assert (tab.notes(), tab.text("#notes-status")) == ([], "Nothing amiss in a sample of the index.")
