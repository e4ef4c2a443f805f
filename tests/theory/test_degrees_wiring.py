"""Sources drawn in proportion to their degree."""

import itertools
import json
import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy

import symbn
from symbn import InputError, LimitError, MeanField, Network, critical_points
from symbn.ensembles.degrees.components import components
from symbn.ensembles.degrees.links import on_links
from symbn.ensembles.text import as_ensemble
from tests.support import R, reference, run, run_json, slow_case

SKEWED = "mix(a: 3/4, nor(3): 1/4)"
SWINGING = "mix(!a: 1/4, nand(3): 1/2, true: 1/4)"
VOTES = "linear_threshold(degrees(1: 1/4, 3: 1/2, 5: 1/4), inhibitory=1/20)"
MODEL = {"a": "b & !c", "b": "a | b", "c": "!a | (b & c)", "d": "a ^ b", "e": "b"}


def hubs(ensemble, **options):
    return MeanField(ensemble, wiring="degrees", **options)


def literal(kinds, p, a, m0, steps):
    """m(t) and C(t, s) from the law of each kind's whole path. A kind is (share, weight, k, rule on spins)."""
    laws = [{(s,): (1 + s * m0) / 2 for s in (-1, 1)} for _ in kinds]

    def mixed(weights):
        return {x: sum(w * law[x] for w, law in zip(weights, laws, strict=True)) / sum(weights) for x in laws[0]}

    for t in range(1, steps + 1):
        link = mixed([share * weight for share, weight, _, _ in kinds])
        laws = [dict.fromkeys(itertools.product((-1, 1), repeat=t + 1), 0.0) for _ in kinds]
        for law, (_, _, k, rule) in zip(laws, kinds, strict=True):
            for inputs in itertools.product(link, repeat=k):
                chance = math.prod(link[x] for x in inputs)
                outputs = [rule(*(x[u] for x in inputs)) for u in range(t)]
                for path in law:
                    moves = zip(path, path[1:], outputs, strict=False)
                    factors = ((1 - a) * (old == new) + a * (1 - p if new == out else p) for old, new, out in moves)
                    law[path] += chance * (1 + path[0] * m0) / 2 * math.prod(factors)
    law = mixed([share for share, *_ in kinds])
    paths, chances = np.array(list(law)), np.array(list(law.values()))
    return chances @ paths, (paths.T * chances) @ paths


@pytest.mark.parametrize(("update", "a"), [("synchronous", 1), ("partial(2/3)", 2 / 3)])
@pytest.mark.parametrize(
    ("source", "kinds"),
    [
        (
            "mix(true: 1/4, !a: 1/4, a & !b: 1/2)",
            [(1, 0, 0, lambda: 1), (1, 1, 1, lambda x: -x), (2, 2, 2, lambda x, y: min(x, -y))],
        ),
        (
            Network({"a": "a & !b", "b": "!a", "c": "a | b"}),
            [(1, 3, 2, lambda x, y: min(x, -y)), (1, 2, 1, lambda x: -x), (1, 0, 2, max)],
        ),
    ],
)
def test_the_series_are_those_of_whole_paths(source, kinds, update, a):
    m, C = literal(kinds, 0.1, a, 0.4, 3)
    found = hubs(source, update=update).evolve(steps=3, noise=0.1, m0=0.4)
    assert np.allclose(found.m, m, rtol=0, atol=1e-13) and np.allclose(found.C, C, rtol=0, atol=1e-13)
    assert found.m_by_type is None
    assert abs(MeanField(source, update=update).evolve(steps=3, noise=0.1, m0=0.4).m[3] - m[3]) > 1e-4


def test_the_reference_series():
    (case,) = [each for each in reference("wiring")["evolution"] if each["wiring"] == "degrees"]
    arguments = ["--wiring", "degrees", "--noise", case["noise"], "--m0", case["m0"], "--steps", 3, "--exact"]
    found = run_json("evolve", case["ensemble"], *arguments)
    assert (found["m"], found["C"], found["wiring"]) == (case["m"], case["C"], "degrees")


def test_hubs_change_the_phase():
    rules = "uniform(degrees(1: 3/4, 4: 1/4))"
    (plain,), (point,) = MeanField(rules).fixed_points(0), hubs(rules).fixed_points(0)
    assert (plain.regime, point.regime) == ("frozen", "chaotic")
    assert point.sensitivity == R(19, 14) and f"{(1 - point.overlaps[0].q) / 2:.2f}" == "0.18"


def test_random_tables_are_critical_at_the_second_moment():
    (boundary,) = hubs("uniform(poisson(z))").phases().boundaries
    assert boundary.solutions == (1,)
    (point,) = critical_points("biased(poisson(z), 1/4)", {"z": (1, 3)}, wiring="degrees").critical_points
    assert float(point.value) == pytest.approx(5 / 3, abs=1e-14) and point.m == (R(-1, 2),)
    (point,) = critical_points("uniform(power_law(g))", {"g": (3, 5)}, wiring="degrees").critical_points
    assert float(point.value) == pytest.approx(3.478750785733960, abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ensemble", "p", "options"),
    [
        (SKEWED, "1/20", {"update": "partial(1/2)", "noise_model": "biased(1/2)"}),
        (VOTES, "1/20", {"noise_model": "input"}),
        (Network(MODEL), "1/10", {}),
        ("mix(choose(a: 1/2, !b: 1/2): 1/2, nor(3): 1/2)", 0, {}),
        slow_case("biased(poisson(3), 0.3)", 0, {"update": "partial(1/2)"}),
        slow_case(SKEWED, "1/20", {"update": "asynchronous"}),
        slow_case("threshold(degrees(1: 1/2, 3: 1/2), 1/2)", "1/5", {"noise_model": "glauber"}),
        slow_case("majority(poisson(3))", "1/20", {}),
        slow_case("nor(poisson(1))", "1/10", {"update": "partial(1/2)"}),
    ],
)
def test_a_stable_state_is_where_the_series_end(ensemble, p, options):
    theory = hubs(ensemble, **options)
    point = pickle.loads(pickle.dumps([each for each in theory.fixed_points(p) if each.stability == "stable"][-1]))
    q = next(each.q for each in point.overlaps if each.stability == "stable")
    wait = 150 if theory.update == "synchronous" else 80
    late = theory.evolve(steps=wait + 4, noise=p, m0=0.5, m0_hat=0.5, waiting_times=[wait])
    assert (late.m[-1], late.overlap[-1]) == pytest.approx((float(point.m), float(q)), abs=1e-7)
    assert late.C_waiting[wait] == pytest.approx(point.autocorrelation(range(5)), abs=1e-7)
    assert abs(float(q) - float(point.overlaps[0].q_on_links)) > 1e-4


@pytest.mark.parametrize("update", ["synchronous", "partial(19/20)"])
def test_a_cycle_is_where_the_series_end(update):
    theory = hubs(SWINGING, update=update)
    (cycle,) = theory.cycles("1/100")
    late = theory.evolve(steps=301, noise="1/100", m0=-0.9, m0_hat=-0.9, waiting_times=[0])
    assert late.m[-2:] == pytest.approx(list(map(float, cycle.m)), abs=1e-9)
    assert late.overlap[-2] == pytest.approx(float(cycle.overlaps[0].q), abs=1e-9)
    if update == "synchronous":
        lagged = theory.evolve(steps=61, noise="1/100", m0=-0.9, waiting_times=[60]).C_waiting[60][1]
        assert lagged == pytest.approx(float(cycle.shifted_overlap), abs=1e-7)


@pytest.mark.parametrize("noise_model", ["output", "input", slow_case("glauber")])
def test_the_amplitude_is_that_of_the_sites(noise_model):
    theory = hubs(VOTES, noise_model=noise_model)
    (threshold,) = theory.transitions()
    gap = R(1, 10**8)
    point = theory.fixed_points(threshold.noise.interval(20)[0] - gap)[-1]
    assert float(point.m) == pytest.approx(float(threshold.amplitude) * 1e-4, rel=1e-5)
    assert float(point.m) != pytest.approx(float(point.m_on_links), rel=1e-2)


def test_a_threshold_and_its_branches_lie_at_the_sites_m():
    theory = hubs(SWINGING, update="partial(19/20)")
    (flip,) = theory.transitions()
    (point,) = theory.fixed_points(flip.noise.interval(20)[0])
    assert float(flip.m[0]) == pytest.approx(float(point.m), abs=1e-12)
    for branch in theory.branches(5):
        p = R(branch.noise[2]).limit_denominator(10**12)
        states = theory.stationary_states(p)
        values = states.cycles[0].m if branch.period == 2 else [states.fixed_points[0].m]
        assert min(abs(float(x) - branch.m[2]) for x in values) < 1e-6


def test_the_susceptibility_is_the_response_to_a_bias():
    (point,) = hubs(SKEWED).fixed_points("1/10")
    (moved,) = hubs(SKEWED, noise_model="biased(1e-8)").fixed_points("1/10")
    assert float(moved.m - point.m) / 2e-9 == pytest.approx(float(point.susceptibility), rel=1e-6)


@pytest.mark.parametrize("family", ["majority", "nor", "parity", "uniform"])
def test_a_poisson_law_on_links_is_the_sum_over_k(family):
    m, C, theta = sympy.symbols("m C theta")
    point = {m: R(1, 5), sympy.Symbol("m_hat"): R(1, 3), C: R(1, 2), theta: 1}
    weights = [(k, k * math.exp(-0.25) * 0.25**k / math.factorial(k) / 0.25) for k in range(1, 10)]
    expected = sum(weight * float(MeanField(f"{family}({k})").F.xreplace(point)) for k, weight in weights)
    assert float(hubs(f"{family}(poisson(1/4))").F.xreplace(point)) == pytest.approx(expected, abs=1e-10)


@pytest.mark.slow
def test_a_critical_mean_degree_is_where_the_slope_is_one():
    (point,) = critical_points("majority(poisson(z))", {"z": (1, 3)}, noise=0.1, wiring="degrees").critical_points
    z = float(point.value)
    slopes = [k * math.comb(k - 1, k // 2) / 2 ** (k - 1) for k in range(1, 40)]
    mean = sum(slope * math.exp(-z) * z**n / math.factorial(n) for n, slope in enumerate(slopes))
    assert 0.8 * mean == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("family", [each for each in symbn.ensembles.families() if each.usage.count("(k)")])
def test_a_family_draws_as_many_inputs_as_it_is_weighted_by(family):
    for _, part in components(on_links(as_ensemble(f"{family.name}(degrees(2: 1/2, 3: 1/2))"))):
        assert {rules.k - rules.reads_self for rules in part.draw(50, np.random.default_rng(0))} == {part.k}


@pytest.mark.parametrize("ensemble", ["threshold(2, 0)", "mix(true: 1/3, self: 2/3)", "reversible(uniform(2))"])
def test_equal_degrees_are_the_uniform_wiring(ensemble):
    given = {"steps": 3, "noise": 0.1, "m0": 0.5, "exact": True}
    assert hubs(ensemble).evolve(**given).C.tolist() == MeanField(ensemble).evolve(**given).C.tolist()


@pytest.mark.parametrize(
    ("use", "error", "reason"),
    [
        (lambda: hubs("majority(power_law(2))"), InputError, "infinite mean"),
        (lambda: hubs("threshold(degrees(1: 1/2, 2: 1/2), 0)"), InputError, "has memory"),
        (lambda: hubs(SKEWED, annealed=True), InputError, "nothing is left"),
        (lambda: hubs("mix(uniform(power_law(3)): 1/2, a: 1/2)"), LimitError, "irrational shares"),
        (lambda: hubs(SKEWED).trajectory_law(steps=2), InputError, "degrees wiring"),
        (lambda: hubs(SKEWED).formula_output(2, noise=0.1), InputError, "degrees wiring"),
        (lambda: hubs(SKEWED).evolve(steps=2, m0="0,1"), InputError, "no types"),
        (lambda: symbn.average_evolution(hubs(SKEWED), steps=1), InputError, "needs uniform wiring"),
        (lambda: critical_points("uniform(power_law(g))", {"g": (1.5, 4)}, wiring="degrees"), InputError, "infinite"),
    ],
)
def test_what_does_not_close_is_refused(use, error, reason):
    with pytest.raises(error, match=reason):
        use()


def test_the_output_says_what_is_on_links():
    maps = run_json("derive", SKEWED, "--wiring", "degrees")
    assert maps["f"] == run_json("derive", "mix(a: 1/2, nor(3): 1/2)")["f"]
    assert maps["on_sites"]["f"] == run_json("derive", SKEWED)["f"]
    (point,) = run_json("solve", SKEWED, "--wiring", "degrees", "--noise", "1/20")["fixed_points"]
    assert (point["m"]["exact"], point["m_on_links"]["exact"]) == ("-19/60", "-1/3")
    assert "m on links" in run("solve", SKEWED, "--wiring", "degrees").out
    assert "on_links" not in json.dumps(run_json("solve", SKEWED))
    assert symbn.plots.cobweb(hubs(SKEWED)).get_ylabel().endswith("on links")


@pytest.mark.slow
def test_a_sweep_resumes_only_under_its_own_wiring_and_graph(tmp_path):
    out = tmp_path / "table.csv"
    with ThreadPoolExecutor(1) as pool:
        given = {"noise": 0.1, "steps": 3, "nodes": 2000, "runs": 3, "out": out, "executor": pool}
        model = Network({"a": "a & b", "b": "!a", "c": "a"})
        rows = symbn.sweep(model, wiring="degrees", **given).rows
        assert rows[-1]["wiring"] == "degrees"
        assert rows[-1]["m_theory"] == hubs(model).evolve(steps=3, noise=0.1, m0=0.5).m[-1]
        assert symbn.sweep(model, wiring="degrees", **given).rows == rows
        for source, wiring in ((model, "uniform"), (Network({"a": "a & b", "b": "!c", "c": "c"}), "degrees")):
            with pytest.raises(InputError, match="other parameters"):
                symbn.sweep(source, wiring=wiring, **given)
