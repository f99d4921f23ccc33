"""Which headers pass through the proxy, and which tell one caller from another."""

import hashlib
import re
from collections.abc import Collection
from functools import lru_cache

from multidict import CIMultiDict, MultiMapping

Headers = CIMultiDict[str]

PRODUCT = "X-Elastic-Product"

_HOP_BY_HOP = frozenset(
    {"connection", "keep-alive", "proxy-connection", "proxy-authenticate", "proxy-authorization", "te", "trailer"}
    | {"transfer-encoding", "upgrade", "host", "expect"}
)
_OF_THE_BODY = ("Content-Length", "Content-Encoding", "Content-Type", "Content-MD5")
# Any other header might carry an identity, so it counts as one. X-Forwarded-For can: a cluster may grant by address.
_ANONYMOUS = frozenset(
    {"accept", "accept-encoding", "accept-language", "content-type", "user-agent", "referer", "x-elastic-client-meta"}
    | {"x-opaque-id", "x-request-id", "x-correlation-id", "x-amzn-trace-id", "x-cloud-trace-context", "sentry-trace"}
    | {"traceparent", "tracestate", "elastic-apm-traceparent", "uber-trace-id", "b3", "x-b3-traceid", "x-b3-spanid"}
    | {"x-b3-parentspanid", "x-b3-sampled", "x-datadog-trace-id", "x-datadog-parent-id", "x-datadog-tags"}
    | {"x-datadog-sampling-priority", "x-datadog-origin", "x-b3-flags", "baggage", "newrelic", "sw8", "sw8-x"}
    | {"sw8-correlation", "request-id", "request-context", "x-envoy-expected-rq-timeout-ms", "x-envoy-attempt-count"}
    | {"x-envoy-upstream-rq-timeout-ms", "x-envoy-upstream-rq-per-try-timeout-ms"}
)


def end_to_end(headers: MultiMapping[str]) -> Headers:
    """The headers that are meant for the far end and not for this connection."""
    kept = CIMultiDict(headers)
    for value in headers.getall("Connection", ()):
        for name in value.split(","):
            kept.popall(name.strip(), None)
    for name in _HOP_BY_HOP.intersection(map(str.lower, kept)):
        kept.popall(name)
    return kept


def for_another_body(headers: MultiMapping[str]) -> Headers:
    """The end-to-end headers, less those that describe the body that they came with."""
    kept = end_to_end(headers)
    for name in _OF_THE_BODY:
        kept.popall(name, None)
    return kept


def identity(headers: Headers, ignored: Collection[str], added: str) -> bytes:
    """A digest that differs between any two callers whom the cluster could tell apart. A transport has `added` more."""
    named = ((name.lower(), value) for name, value in headers.items())
    telling = sorted(pair for pair in named if pair[0] not in _ANONYMOUS and pair[0] not in ignored)
    return hashlib.sha256(ascii([telling, added]).encode()).digest()


def from_elasticsearch_8_on(reply_headers: MultiMapping[str]) -> bool:
    """Elasticsearch 7 names a charset for JSON, and later versions do not."""
    return PRODUCT in reply_headers and "charset" not in reply_headers.get("Content-Type", "")


def from_opensearch_3_on(reply_headers: MultiMapping[str]) -> bool:
    major = reply_headers.get("X-OpenSearch-Version", "").removeprefix("OpenSearch/").partition(".")[0]
    return major.isdecimal() and int(major) >= 3


@lru_cache(maxsize=32)
def is_json(content_type: str) -> bool:
    return bool(re.match(r"application/(?:vnd\.\w+\+)?(?:json|x-ndjson)\s*(?:;|$)", content_type.lower()))


@lru_cache(maxsize=32)
def media_type(subtype: str, accept: str) -> str:
    """`application/SUBTYPE`, versioned if the client's Accept header is."""
    version = re.search(r"vnd\.elasticsearch\+[\w-]+\s*;[^,]*?compatible-with=([0-9]+)", accept)
    return (
        f"application/vnd.elasticsearch+{subtype};compatible-with={version[1]}" if version else f"application/{subtype}"
    )
