"""Failures that the proxy explains to its clients."""


class ProxyError(Exception):
    """A failure whose message names the cause. `status` and `kind` go into the reply."""

    status = 500
    kind = "divplugin_exception"


class BadRequest(ProxyError):
    """The request, or one of its options, is wrong."""

    status = 400
    kind = "illegal_argument_exception"


class BadField(BadRequest):
    """A field is in none of the searched indices, or its type cannot serve the measure."""

    def __init__(self, field: str, problem: str) -> None:
        super().__init__(f"field [{field}] {problem}")
        self.field = field


class CannotDiversify(ProxyError):
    """The search is valid, but its hits cannot be compared or its page cannot be reached."""

    status = 400
    kind = "diversify_exception"


class Forbidden(ProxyError):
    """The caller may not use the proxy's own credentials."""

    status = 403
    kind = "security_exception"


class ClientSilent(ProxyError):
    status = 408
    kind = "client_timeout_exception"

    def __init__(self, seconds: float) -> None:
        super().__init__(f"the request did not go on within limits.client_timeout ({seconds:g}s)")


class NotFound(ProxyError):
    """The path is under `/_divplugin`, but is none of the proxy's routes."""

    status = 404
    kind = "resource_not_found_exception"


class TooLarge(ProxyError):
    """A search body is past `limits.max_body`, or a body is too large to be signed."""

    status = 413
    kind = "content_too_long_exception"


class TooBusy(ProxyError):
    """The worker is at `limits.max_concurrent`."""

    status = 429
    kind = "rejected_execution_exception"


class BadGateway(ProxyError):
    """The cluster's answer broke off, or was not what an engine sends."""

    status = 502
    kind = "upstream_exception"


class Changed(BadGateway):
    """The data changed between two requests of one search. The search then starts over, once."""


class DocumentChanged(Changed):
    def __init__(self, index: str, doc_id: str, what: str) -> None:
        super().__init__(f"document [{doc_id}] of [{index}] was changed or deleted before {what} could be read")


class IndexChanged(Changed):
    def __init__(self, index: str) -> None:
        super().__init__(f"index [{index}] or its fields changed while it was searched")


class Unreadable(BadGateway):
    """The cluster's answer is JSON, but has something in it that the proxy cannot read."""


class Unreachable(BadGateway):
    """No node answered."""


class NoCredentials(Unreachable):
    """No request can be signed."""


class OutOfFiles(ProxyError):
    status = 503
    kind = "too_many_open_files_exception"

    def __init__(self, limit: int) -> None:
        super().__init__(
            f"the proxy is at its limit of {limit} open files: raise the hard limit (ulimit -Hn, LimitNOFILE)"
        )


class GatewayTimeout(ProxyError):
    """The cluster took longer than the configuration allows."""

    status = 504
    kind = "upstream_timeout_exception"
