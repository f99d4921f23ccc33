"""What the client asked, and what must be added to it. No I/O."""
