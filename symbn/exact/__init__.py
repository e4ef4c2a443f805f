"""Symbols, rationals and certified reals."""
