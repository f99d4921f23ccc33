"""The weighted terms of hits."""
