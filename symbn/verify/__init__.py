"""The theory beside its witnesses.

`verification` runs them on one problem and judges the exact chain; `verdict` judges the simulation. `sweep` repeats
that over a grid, and `analyzing` adds all else that applies. `activities` chooses between the chain and the coupling
for each node of a model.
"""
