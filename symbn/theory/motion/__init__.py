"""Motion in time, from the maps f and F: for rules without memory, and for the annealed model of any rule.

`updates` has the equations of motion of each update. `evolution` follows them in whole steps and `integration` in
continuous time, and `cut_errors` bounds the effect of a cut law of in-degrees. `stationary_lags` gives C(τ) at a fixed
point, and `long_orbits` the cycles and the chaos of m(t) that no list of states holds.
"""
