from symbn import analyze, read_network
from symbn.statespace import attractors
from tests.support import ROOT


def test_the_attractors_and_the_chain_of_a_model_share_one_state_space(monkeypatch):
    built = []
    build = attractors.StateSpace

    def counted(successors, ladders):
        built.append(len(successors))
        return build(successors, ladders)

    monkeypatch.setattr(attractors, "StateSpace", counted)
    model = read_network(ROOT / "examples" / "models" / "switch.bnet")
    analyze(model, noise=0.1, steps=2, nodes=1000, runs=2)
    assert built.count(2**model.size) == 1
