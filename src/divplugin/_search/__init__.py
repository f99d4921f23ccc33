"""One diversified search: read the request, page, compare, solve, build the reply."""
