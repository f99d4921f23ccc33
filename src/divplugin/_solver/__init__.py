"""Exact diversified top-k search, after Qin, Yu and Chang (VLDB 2012). No I/O and no shared state."""
