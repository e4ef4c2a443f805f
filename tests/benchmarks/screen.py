"""All single and double mutants of the metastasis model, by symbn and by MaBoSS (pip install cmaboss)."""

import re
import time

import numpy as np
import scipy.stats

import symbn
from tests.support import MODELS

MODEL = MODELS / "rates" / "metastasis.bnd"
PHENOTYPE = "Metastasis"
# Most runs are still moving at the first time. The second is the file's own, by which nearly all have come to rest.
TIMES = (10, 1000)
TOLERANCE = 0.05


def by_maboss(cmaboss, nodes, fix, steps, samples, seed):
    """MaBoSS at its quickest: final states alone, of one node, with no physical generator. Reading is not timed."""
    config = MODEL.with_suffix(".cfg").read_text()
    for node, value in fix.items():
        config, found = re.subn(rf"\[{node}\]\.istate.*", f"{node}.istate = {value};", config)
        assert found == 1
        config += f"$u_{node} = 0; $d_{node} = 0;\n"
    config += f"max_time = {steps}; sample_count = {samples}; seed_pseudorandom = {seed}; statdist_traj_count = 0;\n"
    config += "use_physrandgen = 0; use_glibcrandgen = 1;\n"
    config += "".join(f"{node}.is_internal = {int(node != PHENOTYPE)};\n" for node in nodes)
    simulation = cmaboss.MaBoSSSim(network_str=MODEL.read_text(), config_str=config)
    start = time.process_time()
    result = simulation.run(only_last_state=True)
    return time.process_time() - start, round(samples * result.get_last_nodes_probtraj()[0][0, 0])


def two_sided_chances(ours, theirs, samples):
    """For each mutant, Fisher's exact test that both counts have one probability."""
    tails = scipy.stats.hypergeom.cdf(np.minimum(ours, theirs), 2 * samples, ours + theirs, samples)
    return np.minimum(1, 2 * tails)


def main():
    try:
        import cmaboss
    except ImportError:
        print("MaBoSS is not installed.")
        return
    if not MODEL.exists():
        print("The published models are not at hand. Set SYMBN_MODELS.")
        return
    nodes = symbn.read_network(MODEL).nodes
    # Compilation is left out.
    symbn.screen(MODEL, PHENOTYPE, pairs=True, steps=1, tolerance=0.5, workers=1)

    for steps in TIMES:
        start = time.process_time()
        result = symbn.screen(MODEL, PHENOTYPE, pairs=True, steps=steps, tolerance=TOLERANCE, workers=1)
        seconds = time.process_time() - start
        samples, mutants = result.replicas, (result.wild_type, *result.mutants)
        # MaBoSS seeds its n-th sample with the seed plus n.
        runs = [by_maboss(cmaboss, nodes, each.fix, steps, samples, 1 + i * samples) for i, each in enumerate(mutants)]
        their_seconds, theirs = map(np.array, zip(*runs, strict=True))
        ours = np.array([round(each.value * samples) for each in mutants])
        print(f"Time {steps}: {len(result.mutants):,} mutants and the wild type, with {samples:,} samples of each.")
        total = their_seconds.sum()
        print(f"  CPU seconds: symbn {seconds:.2f}, MaBoSS {total:.0f}, which is {total / seconds:.0f} times as long.")

        chances = two_sided_chances(ours, theirs, samples)
        mean = (ours + theirs) / (2 * samples)
        varies = samples * mean * (1 - mean) > 10
        scores = (ours - theirs)[varies] / np.sqrt(2 * samples * mean * (1 - mean))[varies]
        print(
            f"  Mutants that differ at 1% for all together: {(chances < 0.01 / len(mutants)).sum()}. "
            f"The largest difference is {abs(ours - theirs).max() / samples:.3f}. Over the {varies.sum():,} that vary, "
            f"the root mean square difference is {np.sqrt(np.mean(scores**2)):.2f} standard errors.",
            flush=True,
        )
