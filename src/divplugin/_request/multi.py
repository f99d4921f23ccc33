"""An item of `_msearch` as a search of its own.

It still goes to the engine as an `_msearch`, with its own header and URL. The engine therefore allows and refuses what
it would have, and a long list of indices need not fit in a URL.
"""

from divplugin import _json
from divplugin._json import Object
from divplugin._request.query import INDEX_OPTIONS, Item, Query, as_list, escape

_SPELLINGS = {
    "indices": "index",
    "searchType": "search_type",
    "requestCache": "request_cache",
    "expandWildcards": "expand_wildcards",
    "ignoreUnavailable": "ignore_unavailable",
    "allowNoIndices": "allow_no_indices",
    "ignoreThrottled": "ignore_throttled",
    "ccsMinimizeRoundtrips": "ccs_minimize_roundtrips",
}
# The proxy's further searches leave out some of these. Any other key always stays, for the engine to judge.
_OPTIONAL = frozenset(
    {"routing", "preference", "search_type", "request_cache", "ccs_minimize_roundtrips", "search_pipeline"}
    | {"typed_keys", "rest_total_hits_as_int", *INDEX_OPTIONS}
)
_SET_BY_THE_PROXY = ("preference", "request_cache")


def item_query(whole: Query, header: Object, body: Object) -> Query:
    """The keys of the header are read as URL parameters. `whole` has the index and the parameters of the URL."""
    values = {_SPELLINGS.get(key, key): _as_param(_json.plain(value)) for key, value in header.items()}
    index = escape(values.pop("index")) if "index" in values else whole.index
    return Query(index, whole.params.plus(values), body, Item(whole.index, whole.params, header))


def as_request(query: Query) -> tuple[str, bytes]:
    """The target and the body that ask for a search."""
    item = query.item
    if item is None:
        return query.target(), _json.encode(query.body)
    dropped = _OPTIONAL - query.params.pairs.keys() | (set() if query.index else {"index"})
    header = {key: value for key, value in item.header.items() if _SPELLINGS.get(key, key) not in dropped}
    header |= {name: query.params.get(name) for name in _SET_BY_THE_PROXY if name in query.params}
    whole = Query(item.index if query.index else "", item.params.without(dropped), {})
    return whole.target("_msearch"), b"%b\n%b\n" % (_json.encode(header), _json.encode(query.body))


def _as_param(value: object) -> str:
    return ",".join(str(item).lower() if isinstance(item, bool) else str(item) for item in as_list(value))
