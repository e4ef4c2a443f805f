"""The theory of rules with memory: the law of a site's trajectory, Eq. (7) of Mozeika and Saad.

`sites` lists the rules with their kernels, and `schemes` has all that depends on the update. `law` solves Eq. (7).
`long_times` approximates m(t) by a `closure`, and `population` samples trajectories of `drawn` members. `levels`
chooses among them, and puts in what is `known` exactly. `summary` is what the commands show in the place of maps.

`rest` solves a closure for its fixed points. `states` and `thresholds` make `estimates` of them, beside `proofs`.
"""
