"""Which hits are similar: the measures and the graph that they make. No I/O."""
