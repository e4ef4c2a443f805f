"""The theory beside its witnesses.

`verification` runs them on one problem; `verdict` judges the simulation, and `finite_size` the exact chain. `sweep`
repeats that over a grid, and `analyzing` adds all else that applies. `activities` chooses between the chain and the
coupling for each node of a model.
"""
