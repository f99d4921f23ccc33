"""What the client is shown of the chosen hits, and beside them."""
