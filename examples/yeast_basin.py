"""How noise erodes the main basin of the yeast cell-cycle network, which ends in the resting state G1."""

import symbn

yeast = symbn.read_network("yeast")
resting = symbn.attractors(yeast)[0]
print(f"The resting state {resting.states[0]} attracts {resting.basin} of {2**yeast.size} states.\n")

print("noise     weight of its basin   probability of the state itself")
limit = float(symbn.MarkovChain(yeast, noise=0).limiting_weights()[0])
print(f"p -> 0    {limit:19.4f}   {limit:31.4f}")
for noise in (1e-6, 0.001, 0.01, 0.03, 0.1, 0.2, 0.5):
    law = symbn.MarkovChain(yeast, noise=noise).stationary()
    print(f"{noise:<9} {law.basin_weights[0]:19.4f}   {law.probabilities[int(resting.states[0], 2)]:31.4f}")

print("\nAny noise lets the network leak into the small basins, so even as p -> 0 the main one holds less than")
print("its share of the states. More noise empties the resting state; at p = 1/2 every state is equally likely.")
