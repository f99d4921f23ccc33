"""Reading a client's request, relaying it, and writing a reply."""
