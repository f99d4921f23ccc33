"""Connections to the nodes, and the requests made on a caller's behalf."""
