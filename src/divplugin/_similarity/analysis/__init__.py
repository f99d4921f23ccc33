"""The terms that the built-in analyzers of the engines give, found without an engine. No I/O."""
