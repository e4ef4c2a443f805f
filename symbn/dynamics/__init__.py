"""What the theory and its witnesses share: descriptions of the noise, the update, the wiring and the start.

Nothing here solves or simulates anything, so sharing it leaves the witnesses independent of the theory.
"""
