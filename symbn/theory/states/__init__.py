"""The stationary states at one noise."""
