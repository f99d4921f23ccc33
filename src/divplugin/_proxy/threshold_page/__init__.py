"""The page for choosing a threshold."""
