"""Corpora whose ids are numbers. A text is ten words, and two texts are the same or share none.

Each function gives the documents by id and their mappings, which are the first arguments of `make_index`.
"""

from datetime import UTC, datetime, timedelta

from tests.support.corpus import vector_field, words

TEXT, KEYWORD = {"type": "text"}, {"type": "keyword"}


def named(*numbers):
    return [str(number) for number in numbers]


FLOOD_PAGE = named(0, *range(200, 209))
PAIRS_PAGE = named(0, 2, 4)
SPARSE_PAGE = named(0, "none", 2, 4)


def text(name):
    return words(1, 10, f"t{name}x")


def mapped(**fields):
    common = {"rank": {"type": "float"}, "price": {"type": "integer"}, "body": TEXT}
    return {"dynamic": False, "properties": common | fields}


def flood(first=0, **fields):
    """Ids 0 to 199 are copies, and 200 to 219 are unrelated. They rank in that order."""
    docs = {n: {"rank": 1000 - n, "price": n, "body": text(max(n, 199))} for n in range(first, 220)}
    return docs, mapped(**fields)


def marked():
    """The flood, where 0 and 201 are `private`."""
    docs, mappings = flood(private={"type": "boolean"})
    return {n: doc | {"private": n in (0, 201)} for n, doc in docs.items()}, mappings


def copied():
    """The flood, where `body` is copied to `all`, which also has one word of the document's own."""
    docs, mappings = flood(body=TEXT | {"copy_to": "all"}, all=TEXT)
    return {n: doc | {"all": f"own{n}"} for n, doc in docs.items()}, mappings


def unrelated(count):
    return {n: {"rank": 1000 - n, "price": n + 1, "body": text(n)} for n in range(count)}, mapped()


def pairs(**fields):
    """Ids 0 to 5, of which each two in a row share a `key`. It is mapped only if `fields` say so."""
    return {n: {"rank": 9 - n, "key": f"k{n // 2}"} for n in range(6)}, mapped(**fields)


def sparse(engine):
    """Pairs that also share a `body` and a vector `v`, and the document `none`, which has only a rank."""
    docs, mappings = pairs(key=KEYWORD, v=vector_field(engine, 3))
    for n, doc in docs.items():
        doc |= {"body": text(n // 2), "v": [float(axis == n // 2) for axis in range(3)]}
    return docs | {"none": {"rank": 8.5}}, mappings


def line(count, copies, vector=None):
    """The vectors `v` lead away from [1, 0] in the order of the ids, and `w` in the opposite order, but for 0.

    Each `copies` ids in a row have one text. `vector` is the mapping of both vectors.
    """
    flat = {"type": "dense_vector", "dims": 2, "similarity": "l2_norm", "index_options": {"type": "flat"}}
    docs = {
        n: {"price": n, "rank": 7 * n % count / count, "body": text(n // copies)}
        | {"v": [1, n / 50], "w": [1, (count - n) % count / 50]}
        for n in range(count)
    }
    return docs, mapped(v=vector or flat, w=vector or flat)


def knn(k, field="v"):
    """Elasticsearch's search for the start of a `line`."""
    return {"field": field, "query_vector": [1, 0], "k": k, "num_candidates": 200}


def rough():
    """3,000 copies, but every hundredth has its own text. `price` and `at` are in another order than the ids."""

    def document(n):
        price = 1237 * n % 3000
        at = datetime(2026, 3, 1, tzinfo=UTC) + timedelta(seconds=10 * price)
        return {"body": text("copy" if n % 100 else n), "price": price, "at": at.isoformat()}

    return {n: document(n) for n in range(3000)}, mapped(at={"type": "date"})


def tenants():
    """Eight words that the top two of each tenant share are in all documents of a, but in few of b."""
    shared, docs = words(1, 8), {}
    for tenant, fillers, filling in (("a", 60, shared), ("b", 30, "")):
        own = {"tenant": tenant, "_routing": tenant}
        for n in range(2):
            docs[f"{tenant}{n}"] = own | {"rank": 100 - n, "body": f"{shared} {words(1, 2, f'top{n}x')}"}
        for n in range(2, 2 + fillers):
            docs[f"{tenant}{n}"] = own | {"rank": 1, "body": f"{filling} {words(1, 2, f'{tenant}{n}x')}"}
    return docs, mapped(tenant=KEYWORD)
