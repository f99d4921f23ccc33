"""Step 1, read: hits from the engine, by a `Reader` that is chosen once for the search."""
