"""From a graph to the diversified list, for the proxy and the library alike. No I/O."""
