"""Whether a search ranks its hits in the same way however many are asked for, as far as the request itself can tell.

Only what is listed here is known to. Any other key or clause, such as a plugin's, may choose its candidates by `size`.
"""

from enum import Enum, auto

from divplugin import _json
from divplugin._request.query import Query
from divplugin._request.query_tree import kinds_in


class Steadiness(Enum):
    FIXED = auto()
    """Each match has a place of its own in one ranking."""
    REORDERED = auto()
    """Every match is ranked, but `size` can change the order, as with `rescore`."""
    CHOSEN = auto()
    """`size` can change which documents match, as with `knn`."""


_REORDERING_KEYS = {"rescore", "collapse"}
_STEADY_KEYS = {
    *("query", "post_filter", "min_score", "indices_boost", "runtime_mappings", "derived", "pit", "project_routing"),
    *("from", "size", "sort", "search_after", "track_scores", "track_total_hits", "timeout", "terminate_after"),
    *("_source", "fields", "docvalue_fields", "stored_fields", "script_fields", "highlight", "explain", "version"),
    *("seq_no_primary_term", "include_named_queries_score", "aggs", "aggregations", "suggest", "profile", "stats"),
    "ext",
}
_STEADY_EXTENSIONS = {"ubi", "ltr_log"}
_STEADY_CLAUSES = {
    *("bool", "boosting", "constant_score", "dis_max", "function_score", "script_score", "pinned", "rule"),
    *("match_all", "match_none", "ids", "term", "terms", "terms_set", "range", "exists", "prefix", "wildcard"),
    *("regexp", "fuzzy", "type", "script", "match", "match_phrase", "match_phrase_prefix", "match_bool_prefix"),
    *("multi_match", "combined_fields", "common", "query_string", "simple_query_string", "kql", "intervals"),
    *("span_term", "span_near", "span_or", "span_not", "span_first", "span_multi", "span_within", "span_containing"),
    *("span_field_masking", "field_masking_span", "more_like_this", "percolate", "rule_query", "sltr", "ltr"),
    *("nested", "has_child", "has_parent", "parent_id", "rank_feature", "distance_feature"),
    *("geo_distance", "geo_bounding_box", "geo_polygon", "geo_shape", "geo_grid", "shape", "xy_shape"),
    *("sparse_vector", "text_expansion", "weighted_tokens", "neural_sparse"),
}


def steadiness_of(query: Query) -> Steadiness:
    keys = {key for key in query.body.keys() - _STEADY_KEYS - {"search_pipeline"} if query.get(key) != []}
    ext = query.body.get("ext")
    places = ("post_filter",) if "q" in query.params else ("query", "post_filter")
    if (
        keys - _REORDERING_KEYS
        or query.names_pipeline
        or (_json.is_object(ext) and not _STEADY_EXTENSIONS.issuperset(_json.members(ext)))
        or not all(kinds_in(query.body.get(place)) <= _STEADY_CLAUSES for place in places)
    ):
        return Steadiness.CHOSEN
    return Steadiness.REORDERED if keys else Steadiness.FIXED
