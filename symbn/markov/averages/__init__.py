"""The chain averaged over an ensemble's networks at finite N: in floats, and exactly as polynomials in 1/N."""
