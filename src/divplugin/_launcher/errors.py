"""The one error of this package."""


class SetupError(Exception):
    """Something could not be found, fetched or started. The message says what, and what to do about it."""
