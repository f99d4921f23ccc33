"""From a client's search to its reply, or to what is relayed in its place. The proxy and `wrap` share it."""
