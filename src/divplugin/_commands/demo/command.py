"""`divplugin demo`."""

import importlib.util
import os
import signal
import sys
from contextlib import ExitStack, suppress

from divplugin._launcher.errors import SetupError


def run(once: bool) -> int:
    """Show searches before and after, then serve until interrupted, unless `once`. Returns the exit status."""
    try:
        _check_platform()
        with ExitStack() as stack:
            _interrupt_on_signals(stack)
            _show(stack, once)
    except (SetupError, OSError) as error:
        print(f"divplugin demo: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    return 0


def _check_platform() -> None:
    if os.name != "posix":
        raise SetupError("It runs on Linux and macOS. On Windows, run it under WSL.")
    if importlib.util.find_spec("elasticsearch") is None:
        raise SetupError(
            "The `demo` extra is not installed. In a checkout, run: pip install '.[demo]'\n"
            "Anywhere else, install what it holds: pip install 'elasticsearch>=8.19,<9'"
        )


def _interrupt_on_signals(stack: ExitStack) -> None:
    """Treat SIGTERM and SIGHUP as Ctrl-C, except where they are ignored, as under nohup."""
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) is signal.SIG_DFL:
            stack.callback(signal.signal, number, signal.signal(number, signal.default_int_handler))


def _show(stack: ExitStack, once: bool) -> None:
    from divplugin._commands.demo.tour import Tour  # needs what _check_platform looks for

    tour = Tour(stack)
    print(tour.describe(), flush=True)
    if once:
        print("Those addresses close now. Run the demo without --once to keep them open.")
        return
    with suppress(KeyboardInterrupt):
        print("Serving until Ctrl-C.", flush=True)
        tour.serve()
