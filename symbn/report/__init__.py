"""Finished results as text, LaTeX, JSON and figures. Nothing here runs a solver.

`blocks` turns a result into the blocks of `document`. `text` and `tex` write those, with `algebra` for the formulas.
`figures` draws, `records` makes JSON, and `stored` writes the folder of a report.
"""
