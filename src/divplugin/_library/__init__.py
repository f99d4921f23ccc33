"""The public functions, and the checks on what is passed to them."""
