"""`analyzer: standard`: the terms of the engine's standard analyzer on a field's text, whatever the mapping says."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from divplugin._cluster.fields import termvectors
from divplugin._cluster.search.hits import Hit
from divplugin._cluster.search.lookup import passes_test
from divplugin._cluster.transport.client import Refused
from divplugin._errors import CannotDiversify, DocumentChanged
from divplugin._features.context import Context
from divplugin._features.index_view import IndexView
from divplugin._features.missing import look_up_field
from divplugin._features.text import local
from divplugin._features.text.local import Terms
from divplugin._request.additions import Additions, Wanted
from divplugin._request.query import Query

_FIX = "keep it in _source, or use analyzer: engine"


def terms_in_hand(view: IndexView, name: str, hits: Sequence[Hit], additions: Additions) -> Terms:
    values = [local.values_in_hand(view, name, hit, additions) for hit in hits]
    terms = local.as_standard([own or [] for own in values], exact_only=True)
    return [None if own is None else found for own, found in zip(values, terms, strict=True)]


async def fetch_terms(
    context: Context, query: Query, view: IndexView, name: str, hits: Sequence[Hit], additions: Additions
) -> list[bytes]:
    """For hits that came without their text, or with characters on which the engines differ."""
    texts = await values_of(context, query, view, name, hits, additions, _FIX)
    terms = await context.budget.run(partial(local.as_standard, texts, exact_only=True))
    rare = [at for at, found in enumerate(terms) if found is None]
    for at, found in zip(
        rare, await _analyse(context, view, name, [(hits[at], texts[at]) for at in rare]), strict=True
    ):
        terms[at] = found or local.as_standard([texts[at]], exact_only=False)[0]
    return [found or b"" for found in terms]


async def values_of(
    context: Context, query: Query, view: IndexView, name: str, hits: Sequence[Hit], additions: Additions, fix: str
) -> list[list[Any]]:
    """All values of a text field in each hit, looked up if they did not come with it. An error names the `fix`."""
    values = [local.values_in_hand(view, name, hit, additions) for hit in hits]
    lacking = [hit for hit, own in zip(hits, values, strict=True) if own is None]
    fetched = iter(await _fetch_values(context, query, view, name, lacking, fix) if lacking else ())
    return [next(fetched) if own is None else own for own in values]


async def _fetch_values(
    context: Context, query: Query, view: IndexView, name: str, hits: list[Hit], fix: str
) -> list[list[Any]]:
    paths = sorted({path for hit in hits for path in view.source_paths(name, hit.index)})
    shown, values = Wanted(fields={name: None}, source=paths).alone().query.body, []
    for hit, again in zip(hits, await look_up_field(context.client, query, view, name, hits, shown, fix), strict=True):
        if again is None:
            raise DocumentChanged(hit.index, hit.id, f"[{name}]")
        values.append(local.fullest_values(view, name, again))
        if passes_test(again) and not values[-1]:
            raise CannotDiversify(f"field [{name}] is indexed in [{hit.index}] but not kept in its _source: {fix}")
    return values


async def _analyse(context: Context, view: IndexView, name: str, texts: list[tuple[Hit, list[Any]]]) -> Terms:
    """Through artificial documents. Where the engine takes none, as for a nested field, the proxy's best is used."""
    requests = []
    for hit, values in texts:
        document = termvectors.document_of(hit.index, [(view.types.fields[name][hit.index], values)])
        request = termvectors.artificial(hit, view.name_of(hit.index), [name], document)
        requests.append(request | {"per_field_analyzer": {name: "standard"}})
    try:
        vectors = termvectors.read_vectors(await termvectors.ask_vectors(context.client, requests)) if requests else []
    except Refused as refusal:
        if refusal.status != 403:
            raise
        return [None] * len(texts)
    return [vector.spelled(name) for vector in vectors]
