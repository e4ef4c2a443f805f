"""One Boolean function: its formula, truth table and spectrum."""
