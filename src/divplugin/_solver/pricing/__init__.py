"""Our addition to div-cut: a price for each hit takes the place of the limit k."""
