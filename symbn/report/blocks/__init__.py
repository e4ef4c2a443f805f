"""What a report says about each kind of result, as the blocks of a document.

`by_result` finds the module for a result. `brief` and `paper` put a whole analysis together from the others.
"""
