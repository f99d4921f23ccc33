"""What hits are compared by: their terms, vectors and keys, and the cache of those."""
