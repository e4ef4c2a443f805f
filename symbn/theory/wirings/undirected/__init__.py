"""The theory on an undirected graph: the exact law of the first steps, and Bethe's stationary states."""
