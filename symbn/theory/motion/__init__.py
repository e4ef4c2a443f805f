"""Motion in time, from the maps f and F: for rules without memory, and for the annealed model of any rule.

`updates` has the equations of motion of each update. `evolution` follows them in whole steps, and `integration` with
`two_times` in continuous time, in the numbers of `arithmetic`. `autocorrelation` is C(τ) at a fixed point, and
`long_orbits` finds the cycles and the chaos of m(t) that no list of states holds.
"""
