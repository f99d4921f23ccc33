"""What the cluster knows about fields: types, term vectors, frequencies and vectors."""
