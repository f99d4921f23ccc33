"""Where a field's own analyzer is not `standard`, for `divplugin check`."""

from collections.abc import Mapping

from divplugin._cluster.fields import termvectors
from divplugin._cluster.fields.field_types import Mapped
from divplugin._cluster.fields.mappings import read_mappings
from divplugin._cluster.search.hits import Hit
from divplugin._cluster.transport.client import Client, Refused
from divplugin._request.query import Query
from divplugin._similarity.analysis.standard import standard_terms
from divplugin._similarity.bags import SEPARATOR

# Case, stop words, stems, accents, punctuation, markup and ideographs. No probe can show that there are no synonyms.
_PROBE = (
    "The Banks' running <b>e-mail</b> isn't at www.example.com/a_b for 3.5% of PowerShot500 und die Häuser "
    "de l'été, и новые книги, 東京都 internationalization"
)


async def other_analyzers(
    client: Client, query: Query, name: str, mapped: Mapping[str, Mapped]
) -> tuple[list[str], list[str]]:
    """The indices in which it differs, and those in which this caller cannot tell."""
    declared = (await read_mappings(client, query, [name])).fields[name]
    is_standard = {index: False for index, field in mapped.items() if field.type == "keyword"}
    is_standard |= {
        index: declared[index].analyzer == "standard"
        for index, field in mapped.items()
        if field.type == "text" and index in declared
    }
    is_standard |= await _probe(client, name, {index: mapped[index] for index in mapped.keys() - is_standard.keys()})
    return sorted(index for index, same in is_standard.items() if not same), sorted(mapped.keys() - is_standard.keys())


async def _probe(client: Client, name: str, mapped: Mapping[str, Mapped]) -> dict[str, bool]:
    """Whether a text gets the standard terms, for each index that gives any. A nested field gives none."""
    requests = [
        # An index that requires routing takes any.
        termvectors.artificial(Hit(routing="0"), index, [name], termvectors.document_of(index, [(field, [_PROBE])]))
        for index, field in mapped.items()
    ]
    if not requests:
        return {}
    try:
        vectors = termvectors.read_vectors(await termvectors.ask_vectors(client, requests))
    except Refused as refusal:
        if refusal.status != 403:
            raise
        return {}
    expected = _listed(standard_terms([_PROBE], exact_only=False)[0] or b"")
    found = zip(mapped, (_listed(vector.spelled(name)) for vector in vectors), strict=False)
    return {index: terms == expected for index, terms in found if terms}


def _listed(terms: bytes) -> list[bytes]:
    return sorted(filter(None, terms.split(SEPARATOR)))
