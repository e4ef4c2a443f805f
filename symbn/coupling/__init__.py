"""Stationary activities from copies of a network that share their random draws. docs/activity.md has the argument.

Every noise, choice of rule and update is written as a Boolean function of the state and of independent coins. Given
the coins, one run in the three values on, off and unknown follows every initial state at once.

`program` turns a network into `instructions`, which `steps` runs in discrete time and `clocks` in continuous time,
on the lanes of a `batch`. `coupling` bounds every node of one network, and `mutants` one formula in many. Both make
`plans`, and take their `intervals` from the readings. `mixing` bounds the mixing time.
"""
