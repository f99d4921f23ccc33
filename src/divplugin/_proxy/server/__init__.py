"""The process: sockets, workers, the log, and where each request goes."""
