"""What goes into a reply beside the choice of hits."""
