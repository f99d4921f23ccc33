"""The `divplugin` command: `serve`, `check` and `demo`."""
