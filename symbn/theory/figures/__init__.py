"""The curves that the figures of the theory show. `report` draws them."""
