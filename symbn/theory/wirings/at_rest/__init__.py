"""Types of sites at rest: the fixed points of their vector map, and where those bifurcate."""
