"""HTTP: routes, pass-through, replies, metrics and worker processes."""
