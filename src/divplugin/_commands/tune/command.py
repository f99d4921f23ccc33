"""The command: which indices are tried, and where the results go."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rich import progress as bars
from rich.console import Console

from divplugin._cluster.transport.aws import require_credentials
from divplugin._cluster.transport.headers import Headers
from divplugin._commands.cluster import connected, expression_of, with_advice
from divplugin._commands.terminal import printable
from divplugin._commands.tune.printing import as_json, show
from divplugin._commands.tune.queries import Line, read_lines
from divplugin._commands.tune.runs import Progress
from divplugin._commands.tune.tuning import Tuned, tune
from divplugin._config.load import ConfigError
from divplugin._config.settings import Settings
from divplugin._errors import ProxyError, Unreachable


def run(settings: Settings, headers: Headers, index: str | None, queries: Path | None, *, json: bool) -> int:
    """Exits with 1 if some index could not be tried."""
    entries = [expression_of(pattern) for pattern, entry in settings.indices.items() if entry.fields]
    names = entries if index is None else [expression_of(index)]
    if not names or not names[0] or names[0] in (".", ".."):
        raise ConfigError("name the index to try with --index NAME, or a file that has entries with --config FILE")
    if settings.upstream.aws:
        require_credentials()
    lines = read_lines(queries) if queries else []
    results = asyncio.run(_tune_all(settings, headers, names, lines))
    if json:
        print(as_json(results))
    for at, tuned in enumerate(() if json else results):
        print(end="\n" * bool(at))
        show(Console(), tuned)
    return 1 if any(tuned.problem for tuned in results) else 0


async def _tune_all(settings: Settings, headers: Headers, names: list[str], lines: list[Line]) -> list[Tuned]:
    results = []
    async with connected(settings, headers, settings.upstream.hosts) as (services, client):
        for name in names:
            try:
                with _progress(name) as progress:
                    results.append(await tune(services, client, settings, name, lines, progress))
            except Unreachable as error:
                raise ConfigError(f"{error}; start the node, or name another with --upstream URL") from None
            except ProxyError as error:
                results.append(Tuned(name, problem=with_advice(error)))
    return results


@contextmanager
def _progress(index: str) -> Iterator[Progress]:
    console = Console(stderr=True)
    columns = bars.TextColumn("{task.description}", markup=False), bars.BarColumn(), bars.MofNCompleteColumn()
    with bars.Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as shown:
        task = shown.add_task(printable(index))
        yield lambda doing, done, total: shown.update(
            task, description=f"{printable(index)}: {doing}", completed=done, total=total
        )
