"""Runs OpenSearch's own YAML REST tests, which are read from their Maven artifact."""

import json
import operator
import re
import zipfile
from dataclasses import dataclass
from urllib.parse import quote, urlencode

import yaml

from divplugin._launcher import maven

_FEATURES = {"allowed_warnings", "headers", "warnings"}
_STATUS = {"bad_request": 400, "unauthorized": 401, "forbidden": 403, "missing": 404, "conflict": 409}
_ORDER = {"lt": operator.lt, "lte": operator.le, "gt": operator.gt, "gte": operator.ge}


class _Loader(yaml.SafeLoader):
    """Leaves dates as text."""


_Loader.add_constructor("tag:yaml.org,2002:timestamp", _Loader.construct_scalar)


@dataclass
class Case:
    name: str
    steps: list
    teardown: list

    def calls(self, *apis):
        return any(api in step.get("do", ()) for step in self.steps for api in apis)

    def applies_to(self, version):
        """False if the case itself asks to be skipped on this version, or needs a feature that this runner lacks."""
        for skip in (step["skip"] for step in self.steps if "skip" in step):
            features = skip.get("features", [])
            if not _FEATURES.issuperset([features] if isinstance(features, str) else features):
                return False
            if "version" in skip and any(_within(version, span) for span in skip["version"].split(",")):
                return False
        return True


def _within(version, span):
    if span.strip() == "all":
        return True
    low, high = (_numbers(end) for end in span.split("-"))
    return low <= _numbers(version) <= (high or _numbers(version))


def _numbers(version):
    """A key for ordering. Versions 6 and 7 are Elasticsearch's, and come before OpenSearch 1."""
    numbers = [int(number) for number in re.findall(r"\d+", version)]
    return [0, *numbers] if numbers[:1] in ([6], [7]) else numbers


class Suite:
    def __init__(self):
        with zipfile.ZipFile(maven.artifact("org.opensearch", "rest-api-spec", "2.19.0", "jar")) as jar:
            self._files = {name.removeprefix("rest-api-spec/"): jar.read(name) for name in sorted(jar.namelist())}

    def api(self, name):
        return json.loads(self._files[f"api/{name}.json"])[name]

    def cases(self, folder):
        for path, text in self._files.items():
            if path.startswith(f"test/{folder}/") and path.endswith(".yml"):
                sections = [pair for document in yaml.load_all(text, _Loader) for pair in (document or {}).items()]
                setup, teardown = (dict(sections).get(name, []) for name in ("setup", "teardown"))
                for title, steps in sections:
                    if title not in ("setup", "teardown"):
                        yield Case(f"{path.removeprefix('test/')}: {title}", setup + steps, teardown)

    def failure(self, case, http):
        """Run a case. Returns what went wrong, or None if it passed."""
        run = _Run(self, http)
        failures = [run.first_failure(case.steps), run.first_failure(case.teardown)]
        return next(filter(None, failures), None)


class _Run:
    """The state of one case: the last reply, and the values that it has stashed."""

    def __init__(self, suite, http):
        self._suite, self._http = suite, http
        self._stash = {"body": None}

    def first_failure(self, steps):
        for step in steps:
            ((kind, argument),) = step.items()
            if problem := self._problem(kind, argument):
                return f"{kind} {str(argument)[:400]}: {problem}"
        return None

    def _problem(self, kind, argument):
        if kind == "skip":
            return None
        if kind == "do":
            return self._do(self._filled(argument))
        if kind == "set":
            self._stash |= {name: self._find(path) for path, name in argument.items()}
            return None
        path, expected = (argument, None) if isinstance(argument, str) else next(iter(argument.items()))
        found = self._find(path)
        return None if _holds(kind, found, self._filled(expected)) else f"found {found!r:.400}"

    def _do(self, action):
        catch, headers = action.pop("catch", None), action.pop("headers", {})
        required, allowed = action.pop("warnings", []), action.pop("allowed_warnings", [])
        api, parameters = action.popitem()
        parameters = dict(parameters or {})
        ignored = _text(parameters.pop("ignore", "")).split(",")
        method, path, body = _request(self._suite.api(api), parameters)
        reply = self._http.request(method, path, body, headers)
        if method == "HEAD":
            self._stash["body"] = reply.status == 200
            ignored.append("404")
        else:
            self._stash["body"] = reply.json if "json" in reply.headers.get("Content-Type", "") else reply.body.decode()
        if catch:
            return None if _caught(catch, reply) else f"got {reply!r:.600}"
        if reply.status >= 400 and str(reply.status) not in ignored:
            return f"got {reply!r:.600}"
        warnings = {_warning_text(header) for header in reply.headers.get_all("Warning", [])}
        return None if set(required) <= warnings <= {*required, *allowed} else f"warned {warnings}"

    def _filled(self, value):
        if isinstance(value, dict):
            return {key: self._filled(inner) for key, inner in value.items()}
        if isinstance(value, list):
            return [self._filled(inner) for inner in value]
        if isinstance(value, str) and value.startswith("$"):
            return self._stash.get(value[1:], value)
        return value

    def _find(self, path):
        value = self._stash["body"]
        for part in re.split(r"(?<!\\)\.", path) if path not in ("", "$body") else []:
            key = self._filled(part.replace("\\.", "."))
            if isinstance(value, list):
                value = value[int(key)] if key.isdigit() and int(key) < len(value) else None
            else:
                value = value.get(key) if isinstance(value, dict) else None
        return value


def _request(api, parameters):
    body = parameters.pop("body", None)
    usable = [route for route in api["url"]["paths"] if set(route.get("parts", ())) <= set(parameters)]
    route = max(usable, key=lambda route: len(route.get("parts", ())))
    path = route["path"].format_map(
        {part: quote(_text(parameters.pop(part)), safe=",*") for part in route.get("parts", ())}
    )
    if parameters:
        path += "?" + urlencode({name: _text(value) for name, value in parameters.items()})
    if isinstance(body, list):
        body = "".join((line if isinstance(line, str) else json.dumps(line)) + "\n" for line in body)
    return route["methods"][-1 if body else 0], path, body


def _text(value):
    if isinstance(value, list):
        return ",".join(map(_text, value))
    return value if isinstance(value, str) else json.dumps(value)


def _warning_text(header):
    """The message of a Warning header, less the place in the request that it may begin with."""
    quoted = re.search(r'"(?:\[\w*\]\[\d+:\d+\] )?((?:[^"\\]|\\.)*)"', header)
    return re.sub(r"\\(.)", r"\1", quoted[1]) if quoted else header


def _caught(catch, reply):
    if catch.startswith("/"):
        return reply.status >= 400 and re.search(catch[1:-1], " ".join(_strings(reply.json)))
    return reply.status == _STATUS[catch]


def _strings(value):
    if isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _strings(inner)
    else:
        yield str(value)


def _holds(kind, found, expected):
    if kind in ("is_true", "is_false"):
        return (found is None or str(found).lower() in ("", "false", "0")) == (kind == "is_false")
    if found is None:
        return kind == "match" and expected is None
    if kind == "length":
        return len(found) == expected
    if kind != "match":
        return _ORDER[kind](found, expected)
    if isinstance(expected, str) and (pattern := re.fullmatch(r"\s*/(.+)/\s*", expected, re.DOTALL)):
        return re.search(pattern[1], str(found), re.VERBOSE)
    return found == expected
