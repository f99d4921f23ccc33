"""Searchkit on the JavaScript client, and the Java client, through the proxy, under the entry of config/shop.yml."""

import json

import pytest

from divplugin._launcher import maven
from divplugin._launcher.java import find_java
from tests.frameworks.programs import HERE, output_of, require

pytestmark = [pytest.mark.full, pytest.mark.timeout(240)]

JAVA_CLIENT = "9.5.6"
COLOURS = ["red", "blue", "green"]
# A longer name scores less, so the products rank in their order. The last seller has two more than a page's cap.
PRODUCTS = {
    f"p{number}-{colour}": {
        "name": "jacket" + " plus" * number,
        "product": f"p{number}",
        "seller": f"s{min(number // 2, 4)}",
        "colour": colour,
    }
    for number in range(12)
    for colour in COLOURS
}
FIELDS = {"name": {"type": "text"}} | {key: {"type": "keyword"} for key in ("product", "seller", "colour")}


@pytest.fixture(scope="session")
def products(make_index):
    return make_index(PRODUCTS, {"properties": FIELDS}, prefix="products")


def searchkit(url, index, searches):
    require(HERE / "javascript" / "node_modules")
    return output_of("node", HERE / "javascript" / "shop.js", url, index, json.dumps(searches))


def shown(result):
    return [PRODUCTS[hit["objectID"]]["product"] for hit in result["hits"]]


@pytest.mark.engines("es8")
@pytest.mark.parametrize("query", ["jacket", ""], ids=["searching", "browsing"])
def test_searchkit_pages_through_each_product_once(recipe, direct, products, query):
    pages = [{"query": query, "hitsPerPage": 4, "page": page, "facets": ["colour"]} for page in range(4)]
    plain, results = searchkit(direct, products, pages), searchkit(recipe("shop"), products, pages)
    assert shown(plain[0]) == ["p0", "p0", "p0", "p1"]
    assert list(map(shown, results)) == [
        ["p0", "p1", "p2", "p3"],
        ["p4", "p5", "p6", "p7"],
        ["p8", "p9", "p10", "p11"],
        [],
    ]
    assert results[0]["hits"][0]["_highlightResult"] == plain[0]["hits"][0]["_highlightResult"]
    assert results[0]["facets"] == plain[0]["facets"] == {"colour": dict.fromkeys(COLOURS, 12)}
    assert (plain[0]["nbHits"], plain[0]["nbPages"]) == (36, 9)
    assert [(result["nbHits"], result["nbPages"]) for result in results] == [(12, 3)] * 4


@pytest.mark.engines("es8")
def test_searchkit_gets_a_sellers_third_product_on_a_later_page(recipe, make_index):
    sellers = ["big", "big", "big", "small", "other"]
    stock = {f"p{n}-red": PRODUCTS[f"p{n}-red"] | {"seller": seller} for n, seller in enumerate(sellers)}
    index = make_index(stock, {"properties": FIELDS}, prefix="products")
    pages = [{"query": "jacket", "hitsPerPage": 3, "page": page} for page in range(2)]
    assert list(map(shown, searchkit(recipe("shop"), index, pages))) == [["p0", "p1", "p3"], ["p2", "p4"]]


@pytest.mark.engines("es8")
def test_searchkit_narrows_by_a_facet(recipe, products):
    search = {"query": "jacket", "hitsPerPage": 3, "facetFilters": [["colour:blue", "colour:green"]]}
    [result] = searchkit(recipe("shop"), products, [search])
    assert [hit["objectID"] for hit in result["hits"]] == ["p0-blue", "p1-blue", "p2-blue"]


@pytest.mark.engines("es9")
def test_the_java_client_reads_a_diversified_reply(recipe, products):
    goal = ["--file", str(HERE / "java" / "pom.xml"), f"-Dclient={JAVA_CLIENT}", "dependency:copy-dependencies"]
    jars = maven.fetch(f"elasticsearch-java-{JAVA_CLIENT}", goal)
    java = find_java(17) / "bin" / "java"
    read = output_of(java, "-cp", jars / "*", HERE / "java" / "Search.java", recipe("shop"), products)
    assert read == {"products": ["p0", "p1", "p2", "p3"], "total": 12, "colours": dict.fromkeys(COLOURS, 12)}
