"""The maps f and F: as formulas, at one noise, and as the enclosed step on which the solvers work."""
