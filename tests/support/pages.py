"""Paging through a search, and judging a page that may be the ordinary one."""

from tests.support.corpus import ids, report, status


def by_from(send, body, pages):
    """The replies for that many pages. `send` takes a body."""
    return [send(body | {"from": page * body.get("size", 10)}) for page in range(pages)]


def by_cursor(send, body, pages):
    """As `by_from`, but each page is asked for by the last hit of the one before, so an empty one is the last."""
    replies = [send(body)]
    while len(replies) < pages and (hits := replies[-1]["hits"]["hits"]):
        replies.append(send(body | {"search_after": hits[-1]["sort"]}))
    return replies


def hits_of(replies):
    return [hit for reply in replies for hit in reply["hits"]["hits"]]


def ids_of(replies):
    return [hit["_id"] for hit in hits_of(replies)]


def assert_page_or_error(reply, page, ordinary):
    """The reply has the ids of `page`, or says `error` and has the hits of the engine's `ordinary` reply."""
    expected = ids(ordinary) if status(reply) == "error" else page
    assert ids(reply) == expected, f"{ids(reply)} is not {expected}: {report(reply)}"
