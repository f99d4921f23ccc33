"""Text from a cluster, made safe to print."""


def printable(text: str) -> str:
    r"""A control character could move the cursor, or rewrite what is on the screen.

    >>> print(printable("caf\u00e9 \x1b[2J \u202e"))
    café \x1b[2J \u202e
    """
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
