"""divplugin against its alternatives. See docs/alternatives.md."""
