"""The heaviest independent set with no limit on its size, which is what a price turns the problem into."""
