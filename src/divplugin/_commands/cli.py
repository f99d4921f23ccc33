"""The `divplugin` command. Each subcommand imports only what it runs."""

import argparse
import io
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from divplugin._config.load import ConfigError, load_settings


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    args = _parser().parse_args(arguments)
    try:
        status: int = args.run(args)
    except ConfigError as error:
        print(error, file=sys.stderr)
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
    credentials = check.add_mutually_exclusive_group()
    credentials.add_argument("--user", metavar="NAME[:PASSWORD]", help="or DIVPLUGIN_USER and DIVPLUGIN_PASSWORD")
    credentials.add_argument("--api-key", metavar="KEY", help="the encoded key; or DIVPLUGIN_API_KEY")
    check.set_defaults(run=_check)

    demo = commands.add_parser("demo", help="try it on a local Elasticsearch")
    demo.add_argument("--once", action="store_true", help="exit after printing one search")
    demo.set_defaults(run=_demo)
    return parser


def _serve(args: argparse.Namespace) -> int:
    from divplugin._proxy.server.processes import serve

    return serve(load_settings(args.config, upstream=args.upstream, listen=args.listen, workers=args.workers))


def _check(args: argparse.Namespace) -> int:
    from divplugin._commands.check import check, credentials

    return check(args.config, load_settings(args.config), credentials(args.user, args.api_key))


def _demo(args: argparse.Namespace) -> int:
    from divplugin._commands.demo.command import run

    return run(once=args.once)
