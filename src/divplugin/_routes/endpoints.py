"""Which requests are searches."""

import re

from divplugin._routes.admission import Admission
from divplugin._routes.call import Call
from divplugin._routes.msearch import MultiSearch
from divplugin._routes.route import Route
from divplugin._routes.search import Search, TemplateSearch

# No index name begins with an underscore: `/_scripts/_search` stores a script.
_SEARCH = re.compile(r"(?:/(_all|[^/_][^/]*))?/(_search|_msearch)(/template)?/?")


def search_endpoint(method: str, target: str) -> re.Match[str] | None:
    return _SEARCH.fullmatch(target.partition("?")[0]) if method in ("GET", "POST") else None


def route_for(admission: Admission, call: Call, endpoint: re.Match[str]) -> Route:
    index, name, templates = endpoint.groups("")
    call.is_multi = name == "_msearch"
    kind = MultiSearch if call.is_multi else TemplateSearch if templates else Search
    return kind(admission, call, index, templates=bool(templates))
