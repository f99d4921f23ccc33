"""The algorithms of the paper, each under its own name."""
