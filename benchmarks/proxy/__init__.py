"""What the proxy costs, beside a peer in the same run. docs/performance.md has the figures."""
