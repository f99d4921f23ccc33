"""What tests and benchmarks share: real engines, the real proxy process, and plain HTTP to both."""
