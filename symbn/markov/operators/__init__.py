"""One step of a chain as a `ChainOperator`: on the lumps of a noisy map, or from the sites' kernels for each update."""
