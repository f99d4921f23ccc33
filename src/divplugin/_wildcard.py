"""The engines' name patterns, in which only `*` is special."""


def matches(pattern: str, name: str) -> bool:
    """Whether `name` fits `pattern`. It never backtracks, so a hostile pattern costs no more than a kind one.

    >>> matches("news-*", "news-2026"), matches("a*b*c", "acb")
    (True, False)
    """
    if "*" not in pattern:
        return pattern == name
    head, *middle, tail = pattern.split("*")
    at, end = len(head), len(name) - len(tail)
    if at > end or not name.startswith(head) or not name.endswith(tail):
        return False
    for part in middle:
        at = name.find(part, at, end)
        if at < 0:
            return False
        at += len(part)
    return True
