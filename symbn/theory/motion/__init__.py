"""Motion in time, from the maps f and F: for rules without memory, and for the annealed model of any rule.

`updates` has each update's equations of motion, and its C(τ) at a fixed point. `evolution` follows them in whole steps
and `integration` in continuous time, in the numbers of `arithmetic`. `long_orbits` finds the cycles and the chaos of
m(t) that no list of states holds.
"""
