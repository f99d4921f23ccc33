"""The two ways to read hits: one fixed ranking ever deeper, or ever wider rankings where they depend on `size`."""
