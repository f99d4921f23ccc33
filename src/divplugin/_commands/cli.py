"""The `divplugin` command. Each subcommand imports only what it runs."""

import argparse
import io
import sys
from collections.abc import Sequence
from functools import partial
from importlib.metadata import version
from pathlib import Path

from divplugin._commands.terminal import printable
from divplugin._config.load import ConfigError, load_settings


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    args = _parser().parse_args(arguments)
    try:
        status: int = args.run(args)
    except ConfigError as error:
        print(*map(printable, str(error).split("\n")), sep="\n", file=sys.stderr)
        return 1
    return status


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="divplugin",
        description="Search Elasticsearch or OpenSearch for the best hits of which no two are similar.",
    )
    parser.add_argument("--version", action="version", version=f"divplugin {version('divplugin')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    serve = commands.add_parser("serve", help="run the proxy", description="Run the proxy. Flags override the file.")
    serve.add_argument("--config", type=Path, metavar="FILE", help="the YAML file; none is needed")
    serve.add_argument("--upstream", action="append", metavar="URL", help="a node of the cluster; may be repeated")
    serve.add_argument("--listen", metavar="HOST:PORT", help="default 127.0.0.1:9280")
    serve.add_argument("--workers", type=int, metavar="N", help="processes; default 1")
    serve.set_defaults(run=_serve)

    check = commands.add_parser("check", help="check a file against its cluster")
    check.add_argument("--config", type=Path, metavar="FILE", required=True, help="the YAML file")
    check.add_argument("--strict", action="store_true", help="exit with 1 for a note too")
    check.set_defaults(run=_check)

    tune = commands.add_parser("tune", help="see what an entry would hide, or get one proposed; it only reads")
    tune.add_argument("--config", type=Path, metavar="FILE", help="the YAML file, each of whose entries is tried")
    tune.add_argument("--upstream", action="append", metavar="URL", help="a node of the cluster; may be repeated")
    tune.add_argument("--index", metavar="NAME", help="try the entry for this name, or propose one")
    tune.add_argument("--queries", type=Path, metavar="FILE", help="one on each line: plain words, or a JSON body")
    tune.add_argument("--json", action="store_true", help="print one JSON object")
    tune.set_defaults(run=_tune)

    for command in (check, tune):
        credentials = command.add_mutually_exclusive_group()
        credentials.add_argument("--user", metavar="NAME[:PASSWORD]", help="or DIVPLUGIN_USER and DIVPLUGIN_PASSWORD")
        credentials.add_argument("--api-key", metavar="KEY", help="the encoded key; or DIVPLUGIN_API_KEY")

    demo = commands.add_parser("demo", help="try it on a local Elasticsearch")
    demo.add_argument("--once", action="store_true", help="exit after printing its searches")
    demo.set_defaults(run=_demo)
    return parser


def _serve(args: argparse.Namespace) -> int:
    from divplugin._proxy.server.processes import serve

    return serve(partial(load_settings, args.config, upstream=args.upstream, listen=args.listen, workers=args.workers))


def _check(args: argparse.Namespace) -> int:
    from divplugin._commands.check import check
    from divplugin._commands.cluster import credentials

    return check(args.config, load_settings(args.config), credentials(args.user, args.api_key), strict=args.strict)


def _tune(args: argparse.Namespace) -> int:
    from divplugin._commands.cluster import credentials
    from divplugin._commands.tune.command import run

    settings = load_settings(args.config, upstream=args.upstream)
    return run(settings, credentials(args.user, args.api_key), args.index, args.queries, json=args.json)


def _demo(args: argparse.Namespace) -> int:
    from divplugin._commands.demo.command import run

    return run(once=args.once)
