"""What a sample of an index shows about an entry: the notes of `check`, `tune` and the threshold page."""
