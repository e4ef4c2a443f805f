"""The theory under each wiring that is not uniform. base.py has the contract, and table.py chooses."""
