"""Commands whose JSON was recorded from a release, in tests/data/released/.

To record a new command, add it here and run `python -m tests.released` with the release in question installed.
"""

import json
import re
import shlex

from tests.support import ROOT, run

FOLDER = ROOT / "tests" / "data" / "released"
SMALL = "--steps 4 --nodes 3000 --runs 3 --seed 5 --noise 0.07 --m0 0.3"
FILES = {"SWITCH": ROOT / "examples" / "models" / "switch.bnet", "PBN": FOLDER / "probabilistic.bnet"}

COMMANDS = [
    "derive majority(4)",
    "derive biased(k,b) --noise-as beta",
    "derive threshold(2,0)",
    "derive and(poisson(z)) --noise-as p",
    "derive 'mix(majority(3): w, parity(2): 1 - w)'",
    "derive yeast",
    "solve nand(2) --noise 1/20",
    "solve majority(3) --noise 0",
    "solve majority(5) --noise 7/30",
    "solve uniform(poisson(3)) --noise 0.01",
    "solve nested_canalizing(4) --theta 0.9",
    "solve threshold(2,0) --annealed --noise 0.1",
    "solve a",
    "phases nand(2)",
    "phases majority(3)",
    "phases eca(126)",
    "phases biased(3,b)",
    "evolve nand(2) --noise 1/20 --m0 1/2 --overlap 1/3 --steps 3 --exact",
    "evolve balanced(3) --noise 0.1 --m0 1/2 --steps 6 --waiting-time 0 2",
    "evolve majority(3) --noise 0.1 --m0 1/3 --steps 3 --digits 40",
    "evolve threshold(2,0) --noise 0.1 --m0 1/2 --overlap 1/2 --steps 3 --exact",
    "evolve reversible(nand(2)) --noise 0.1 --m0 1/2 --steps 4",
    "evolve reversible(nand(2)) --noise 0.1 --m0 1/2 --overlap 0.4 --steps 4 --annealed",
    f"simulate uniform(3) {SMALL}",
    f"simulate uniform(3) {SMALL} --replicas 70 --overlap 0.5",
    f"simulate biased(8,0.3) {SMALL} --replicas 2 --threads 2",
    f"simulate balanced(7) {SMALL}",
    f"simulate majority(3) {SMALL} --annealed",
    f"simulate majority(4) {SMALL} --replicas 5",
    f"simulate majority(8) {SMALL}",
    f"simulate threshold(3,0) {SMALL} --overlap 0.5",
    f"simulate linear_threshold(7,1,ties=coin) {SMALL} --replicas 64",
    f"simulate nested_canalizing(6) {SMALL}",
    f"simulate nondegenerate(canalizing(4)) {SMALL}",
    f"simulate uniform(poisson(2)) {SMALL}",
    f"simulate reversible(uniform(2)) {SMALL} --replicas 3",
    f"simulate 'mix(self & a: 1/3, parity(2): 2/3)' {SMALL}",
    f"simulate yeast --rewired {SMALL}",
    "simulate uniform(2) --steps 3 --nodes 600000 --runs 1 --seed 1 --noise 0.0005",
    "simulate yeast --steps 4 --runs 2 --seed 5 --noise 0.07",
    "simulate yeast --steps 4 --runs 2 --seed 5 --noise 0.0005 --state 10001000100 --replicas 200",
    "verify nand(2) --steps 3 --nodes 5000 --runs 4 --noise 0.05 --no-chain",
    "analyze majority(3) --steps 2 --nodes 5000 --runs 4 --noise 0.1",
    "analyze SWITCH --steps 2 --nodes 5000 --runs 4 --noise 0.1",
    "sweep biased(2,b) --parameter b=0.2,0.5 --noise 0.1 --steps 2 --nodes 2000 --runs 3 --workers 1",
    "attractors yeast --fix Cln3=0",
    "chain yeast --noise 0.01 --relaxation --passage-times --limit --steps 2",
    "chain SWITCH --noise p --fix Signal=0 --passage-times",
    "chain SWITCH --noise 1/10 --exact --steps 2 --overlap 1/2",
    "chain SWITCH",
    "census 2",
    "bound 5 --noise 0.3",
    # From here on, recorded from commit fee0a67.
    "derive majority(3) --noise-model input",
    "derive nand(2) --noise-model biased(1/10)",
    "derive graded_canalizing(3)",
    "solve majority(3) --noise-model biased(1/10) --noise 1/5",
    "solve nand(2) --noise 1/20 --update asynchronous",
    "solve nand(2) --noise 1/20 --update partial(9/10)",
    "solve majority(3) --noise-model glauber --beta 2",
    "solve majority(3) --beta 1",
    "solve biased(power_law(5/2),1/2) --noise 0",
    "solve uniform(3) --noise 0",
    "solve gaussian_threshold(3) --noise 0.02",
    "phases biased(3,b) --vary b=0:1 --noise 0",
    "phases majority(k) --vary k=1:7 --noise 0.2",
    "evolve nand(2) --noise 0.1 --m0 1/2 --overlap 1/2 --steps 3 --update partial(1/2) --exact",
    "evolve threshold(2,0) --noise 0.1 --m0 1/2 --steps 3 --noise-model input --exact",
    "evolve majority(3) --noise 0.1 --noise-hat 0.2 --m0 1/2 --overlap 1 --steps 3 --noise-model glauber",
    f"simulate majority(3) {SMALL} --noise-model input --overlap 0.5",
    f"simulate threshold(3,0) {SMALL} --noise-model glauber",
    f"simulate nand(2) {SMALL} --noise-model biased(1/10) --update partial(1/2)",
    f"simulate uniform(2) {SMALL} --update asynchronous --overlap 0.5",
    f"simulate hopfield(5,2) {SMALL}",
    f"simulate gaussian_threshold(3) {SMALL}",
    f"simulate graded_canalizing(3) {SMALL}",
    f"simulate biased(power_law(5/2),0.3) {SMALL}",
    "simulate yeast --steps 2 --runs 2 --replicas 64 --seed 5 --state 10001000100 --update asynchronous",
    "simulate PBN --steps 3 --runs 2 --replicas 64 --seed 5 --noise 0.01",
    "activity yeast --noise 0.05 --fix Cln3=0 --method coupling --tolerance 0.02 --seed 1",
    "attractors yeast --steady --method search",
    "attractors SWITCH --update asynchronous",
    "chain SWITCH --update asynchronous --noise 1/10 --exact",
    "chain SWITCH --noise 0.01 --noise-model input --update partial(1/2) --relaxation",
    "chain PBN --noise 1/10 --exact",
    "chain nand(2) --nodes n --steps 2 --noise 1/20 --m0 1/2",
]
SLOW_COMMANDS = [
    "solve majority(poisson(3)) --noise 0.05",
    "solve hopfield(5,2) --noise 0.02",
    "phases majority(3) --noise-model glauber",
    "phases majority(3) --noise-model input",
    "phases nand(2) --update partial(9/10)",
    "phases majority(poisson(3))",
    "phases biased(power_law(gamma),1/2)",
    "phases majority(poisson(z)) --vary z=1:6 --noise 0.1",
    "phases majority(poisson(3)) --vary noise=0.1:0.4 --noise-model glauber",
    "evolve majority(3) --noise 0.1 --m0 1/2 --overlap 1/2 --steps 3 --update asynchronous --waiting-time 1",
    "verify majority(3) --steps 2 --nodes 5000 --runs 4 --noise 0.1 --noise-model input --update partial(1/2)",
    "activity SWITCH --noise 0.05 --seed 1",
    "attractors yeast --method search --seed 1",
]


def arguments(command):
    return [FILES.get(word, word) for word in shlex.split(command)]


def path_of(command):
    return FOLDER / (re.sub(r"\W+", "_", command.replace(SMALL, "")).strip("_") + ".json")


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for command in COMMANDS + SLOW_COMMANDS:
        if not path_of(command).exists():
            path_of(command).write_text(json.dumps(json.loads(run(*arguments(command), "--json").out)) + "\n")
