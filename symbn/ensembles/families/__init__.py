"""The named families, each with its own counting formulas. A function here is also a name in an ensemble's text."""
