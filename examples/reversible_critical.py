"""The mean in-degree K at which one flip spreads without end in a reversible network.

Sites have one input or two, and random tables: reversible(mix(uniform(1): 2 - K, uniform(2): K - 1)), without noise.
Coppersmith, Kadanoff and Zhang, Physica D 157, 54 (2001), put the change near K = 1.62.

Damage never heals here, so the sites that it ever reaches form a branching process. A damaged site has K readers on
average, and whether one of them is damaged depends on whole trajectories. So this follows a population of trajectories,
each with its damage, from one generation of readers to the next. The process is critical where it keeps its size.
"""

import numpy as np

SIZE, STEPS, GENERATIONS, SETTLED, REPEATS = 4000, 400, 24, 8, 4
DEGREES = (1.55, 1.62, 1.69)
rng = np.random.default_rng(1)


def random_tables(share_with_two):
    """tables[row, site], for two inputs. A site with one ignores the second."""
    tables = rng.random((4, SIZE)) < 1 / 2
    return np.where(rng.random(SIZE) < share_with_two, tables, tables[[0, 0, 2, 2]])


def outputs(tables, first, second):
    def chosen(off, on, state):
        return off ^ (state & (off ^ on))

    return chosen(chosen(*tables[:2], second), chosen(*tables[2:], second), first)


def typical_trajectories(degree):
    """states[t, site] of one network, from random states."""
    tables, inputs = random_tables(degree - 1), rng.integers(SIZE, size=(2, SIZE))
    states = list(rng.random((2, SIZE)) < 1 / 2)
    while len(states) < STEPS:
        states.append(states[-2] ^ outputs(tables, *states[-1][inputs]))
    return np.array(states)


def followed(first_two, updates):
    """S(t + 1) = S(t − 1) xor updates[t]."""
    states = np.vstack([first_two, updates[1:-1]])
    for t in range(2, STEPS):
        states[t] ^= states[t - 2]
    return states


def growth(degree):
    """The factor by which each generation of damaged sites exceeds the one before."""
    states = typical_trajectories(degree)
    damage = np.zeros_like(states)
    damage[1::2] = True
    shares = []
    for _ in range(GENERATIONS):
        # A link leads to a site with two inputs twice as often as their share says.
        tables = random_tables(2 * (degree - 1) / degree)
        other = typical_trajectories(degree)
        updates = outputs(tables, states, other)
        damage = followed(np.zeros((2, SIZE), bool), updates ^ outputs(tables, states ^ damage, other))
        states = followed(rng.random((2, SIZE)) < 1 / 2, updates)
        reached = np.flatnonzero(damage.any(axis=0))
        shares.append(len(reached) / SIZE)
        kept = rng.choice(reached, SIZE)
        states, damage = states.take(kept, axis=1), damage.take(kept, axis=1)
    return degree * np.mean(shares[SETTLED:])


factors = np.array([[growth(degree) for degree in DEGREES] for _ in range(REPEATS)])
critical = [np.polyval(np.polyfit(each, DEGREES, 1), 1) for each in factors]
for degree, factor in zip(DEGREES, factors.mean(axis=0), strict=True):
    print(f"K = {degree}: each generation is {factor:.3f} times the last")
print(f"Critical K = {np.mean(critical):.3f} ± {np.std(critical, ddof=1) / np.sqrt(REPEATS):.3f} (a standard error)")
