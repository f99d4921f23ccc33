"""A real local engine and sample text, for trying the proxy out. The tests start their engines with it too."""
