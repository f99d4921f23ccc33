"""Sample text that every machine has: the docstrings of Python's standard library, read without importing it."""

import ast
import sysconfig
import warnings
from collections.abc import Iterator
from pathlib import Path

_LEFT_OUT = {"site-packages", "dist-packages", "test", "tests", "idle_test", "__pycache__"}


def standard_library() -> dict[str, str]:
    """Docstrings by the dotted name of their module, class or function."""
    return dict(_in_folder(Path(sysconfig.get_path("stdlib")), ()))


def _in_folder(folder: Path, package: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    for path in sorted(folder.iterdir()):
        if path.is_dir() and path.name.isidentifier() and path.name not in _LEFT_OUT:
            yield from _in_folder(path, (*package, path.name))
        elif path.suffix == ".py" and (module := _parse(path)):
            yield from _in_node(module, package if path.stem == "__init__" else (*package, path.stem))


def _parse(path: Path) -> ast.Module | None:
    with warnings.catch_warnings(action="ignore"):
        try:
            return ast.parse(path.read_bytes())
        except (OSError, SyntaxError, ValueError):
            return None


def _in_node(
    node: ast.Module | ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef, name: tuple[str, ...]
) -> Iterator[tuple[str, str]]:
    if text := ast.get_docstring(node):
        yield ".".join(name), text.encode(errors="replace").decode()  # an escape can spell a lone surrogate
    for child in node.body:
        if isinstance(child, ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef):
            yield from _in_node(child, (*name, child.name))
