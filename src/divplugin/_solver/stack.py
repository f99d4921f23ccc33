"""Recursion on an explicit stack, so that no graph is too deep for the interpreter."""

from collections.abc import Generator
from typing import Any, TypeAlias, TypeVar, cast

T = TypeVar("T")

Call: TypeAlias = Generator[Any, Any, T]
"""A recursive function, written as a generator: `result = yield other_call(...)` stands for a call."""


def run(call: Call[T]) -> T:
    """Run a `Call` and all the calls that it yields."""
    stack: list[Call[Any]] = [call]
    result = None
    while stack:
        try:
            stack.append(stack[-1].send(result))
            result = None
        except StopIteration as returned:
            stack.pop()
            result = returned.value
    return cast(T, result)
