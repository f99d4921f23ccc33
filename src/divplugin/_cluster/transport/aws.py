"""`upstream.aws`: requests signed with SigV4 by botocore, which is an extra and is imported only here.

What is signed must be what is sent. So the target is first put into the one form that has no other reading.
"""

import asyncio
import hashlib
import re
import tempfile
import time
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple
from urllib.parse import quote, unquote_to_bytes

from multidict import CIMultiDict
from yarl import URL

from divplugin._cluster.transport.headers import Headers
from divplugin._cluster.transport.open_files import is_out_of_files, open_file_limit
from divplugin._config.load import ConfigError
from divplugin._config.settings import Aws
from divplugin._errors import NoCredentials, OutOfFiles, ProxyError, TooLarge

Body = bytes | Callable[[], AsyncIterator[bytes]] | None

_LARGEST_BODY = 100 << 20
_PIECE = 1 << 18
_SECONDS_BETWEEN_RENEWALS = 5.0
# With less than this left, credentials could expire before the request is checked.
_LAST_SECONDS = 30
_OF_THE_CALLER = re.compile(
    r"(.*-)?authorization|x-amz-.*|es-security-runas-user|_?opendistro_security_.*|x-proxy-(user|roles|ext-.*)|"
    r"x-forwarded-user",
    re.IGNORECASE,
)
_WHERE = "give the proxy a role, a profile, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"


def without_the_callers_identity(headers: Headers) -> Headers:
    return CIMultiDict((name, value) for name, value in headers.items() if not _OF_THE_CALLER.fullmatch(name))


def require_credentials() -> None:
    """It may ask the network, and wait."""
    try:
        _frozen(None)
    except NoCredentials as error:
        raise ConfigError(str(error)) from None


def _frozen(source: Any) -> tuple[Any, Any]:
    """The source of credentials, found in AWS's usual chain if there is none yet, and its credentials of the moment."""
    try:
        from botocore.session import Session
    except ImportError:
        raise NoCredentials("[upstream.aws] needs botocore: pip install 'divplugin[aws]'") from None
    try:
        source = source or Session().get_credentials()
        frozen = source and source.get_frozen_credentials()
    except Exception as error:  # each provider has its own
        raise NoCredentials(f"[upstream.aws] could not get credentials: {str(error)[:300]}") from None
    if not frozen:
        raise NoCredentials(f"[upstream.aws] found no credentials: {_WHERE}")
    return source, frozen


class Hashed(NamedTuple):
    """A body that can be sent any number of times."""

    body: Body
    digest: str
    size: int


class Signer:
    def __init__(self, settings: Aws) -> None:
        self._settings = settings
        self._source: Any = None
        self._credentials: Any = None
        self._renewal: asyncio.Task[None] | None = None
        self._renewed_at = 0.0

    async def sign(self, method: str, url: str, headers: Headers, hashed: Hashed) -> tuple[str, Headers]:
        """The URL and the headers to send."""
        credentials, url = await self._current(), _canonical(url)
        from botocore.auth import SigV4Auth
        from botocore.awsrequest import AWSRequest

        own = {"Host": URL(url, encoded=True).host_port_subcomponent or "", "X-Amz-Content-SHA256": hashed.digest}
        request = AWSRequest(method, url, own)
        SigV4Auth(credentials, self._settings.service, self._settings.region).add_auth(request)
        signed = without_the_callers_identity(headers)
        signed.update(request.headers.items())
        if callable(hashed.body):
            signed["Content-Length"] = str(hashed.size)
        return url, signed

    async def _current(self) -> Any:
        """They are fetched in a thread. A request waits for that only if those at hand are no good."""
        is_spent = self._credentials is None or self._expires_within(_LAST_SECONDS)
        is_due = self._expires_within(None) and time.monotonic() - self._renewed_at > _SECONDS_BETWEEN_RENEWALS
        if (is_spent or is_due) and (self._renewal is None or self._renewal.done()):
            self._renewal = asyncio.create_task(self._renew())
            self._renewal.add_done_callback(lambda task: task.cancelled() or task.exception())
        if is_spent and self._renewal:
            await asyncio.shield(self._renewal)
        return self._credentials

    def _expires_within(self, seconds: int | None) -> bool:
        """None stands for the time at which botocore would renew them."""
        return hasattr(self._source, "refresh_needed") and bool(self._source.refresh_needed(seconds))

    async def _renew(self) -> None:
        try:
            self._source, self._credentials = await asyncio.to_thread(_frozen, self._source)
        finally:
            self._renewed_at = time.monotonic()


def _canonical(url: str) -> str:
    """Every reserved character is escaped, and every parameter has a value. The engines read both forms alike.

    >>> _canonical("http://node/a*,%3Cb%2F%3E/_search?pretty&preference=_shards:0&q=a+b%2B")
    'http://node/a%2A%2C%3Cb%2F%3E/_search?pretty=&preference=_shards%3A0&q=a%20b%2B'
    """

    def escaped(text: str) -> str:
        return quote(unquote_to_bytes(text.encode(errors="surrogateescape")), safe="")

    start, _, query = url.partition("?")
    scheme, _, host, *segments = start.split("/")
    pairs = (pair.replace("+", " ").partition("=") for pair in query.split("&") if pair)
    parameters = "&".join(f"{escaped(name)}={escaped(value)}" for name, _, value in pairs)
    return f"{scheme}//{host}/{'/'.join(map(escaped, segments))}{'?' * bool(parameters)}{parameters}"


async def hashed_body(body: Body, files: ExitStack) -> Hashed:
    """The hash goes before the body, so one that is streamed waits in a temporary file, which `files` closes."""
    if not callable(body):
        data = body or b""
        digest = hashlib.sha256(data) if len(data) < _PIECE else await asyncio.to_thread(hashlib.sha256, data)
        return Hashed(body, digest.hexdigest(), len(data))
    with _on_disk():
        spool = files.enter_context(tempfile.TemporaryFile(prefix="divplugin-body-"))  # noqa: SIM115
    digest, size = hashlib.sha256(), 0

    def take(chunk: bytes) -> None:
        digest.update(chunk)
        with _on_disk():
            spool.write(chunk)

    async def replay() -> AsyncIterator[bytes]:
        spool.seek(0)
        while chunk := await asyncio.to_thread(spool.read, _PIECE):
            yield chunk

    async for chunk in body():
        if (size := size + len(chunk)) > _LARGEST_BODY:
            raise TooLarge(f"the body is larger than the {_LARGEST_BODY >> 20} MB that [upstream.aws] signs: split it")
        await asyncio.to_thread(take, chunk)
    return Hashed(replay, digest.hexdigest(), size)


@contextmanager
def _on_disk() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if is_out_of_files(error):
            raise OutOfFiles(open_file_limit()) from None
        raise ProxyError(f"a large body needs a temporary file to be signed ({error.strerror}): set TMPDIR") from None
