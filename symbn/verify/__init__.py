"""The theory beside its witnesses.

`verification` runs and judges them on one problem. `sweep` repeats that over a grid, and `analyzing` adds all else that
applies. `activities` chooses between the chain and the coupling for each node of a model.
"""
