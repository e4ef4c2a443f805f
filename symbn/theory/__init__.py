"""The dynamics at N → ∞. Equations are numbered as in Mozeika and Saad, Phys. Rev. Lett. 106, 214101 (2011).

Start at `meanfield.Theory`. `maps` has f and F, Eqs. (8) and (9), and `motion` iterates them, Eqs. (8) to (10).
`states` solves m = f(m) and q = F(m, m, q), and `bifurcations` finds where the solutions change. Rules that read their
own state have no such maps, and `memory` follows their law of trajectories, Eq. (7).
"""
