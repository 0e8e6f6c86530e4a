"""A package, so that the servers of its tests stop when those have run."""
