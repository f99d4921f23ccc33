"""Our addition: at most so many hits from each of some groups, such as those of one seller."""
