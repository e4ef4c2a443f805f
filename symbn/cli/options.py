"""Arguments that several commands share. Numbers stay text, so that the library reads them exactly."""

from typing import Annotated, Any

import typer


def option(name: str, metavar: str, description: str) -> Any:
    return typer.Option(name, metavar=metavar, help=description)


def flag(name: str, description: str) -> Any:
    return typer.Option(name, help=description)


Ensemble = Annotated[
    str, typer.Argument(metavar="ENSEMBLE", help="Such as majority(3), a formula, or a model file to rewire.")
]
Model = Annotated[str, typer.Argument(metavar="MODEL", help="A model file, such as bnet or SBML-qual, or yeast.")]
Source = Annotated[
    str, typer.Argument(metavar="ENSEMBLE|MODEL", help="Such as majority(3), a formula, a model file, or yeast.")
]

Noise = Annotated[str | None, option("--noise", "P", "The strength of the noise, 0 to 1/2.  [default: 0]")]
Theta = Annotated[str | None, option("--theta", "THETA", "The noise as 1 - 2p.")]
Beta = Annotated[str | None, option("--beta", "BETA", "The noise as an inverse temperature: tanh(beta) = 1 - 2p.")]
NoiseModel = Annotated[
    str,
    option(
        "--noise-model",
        "MODEL",
        "output: each output flips with probability p. input: each link's signal does. biased(MU): outputs go on with "
        "p (1 + MU), and off with p (1 - MU). glauber: threshold rules at the inverse temperature beta.",
    ),
]
NoiseHat = Annotated[str | None, option("--noise-hat", "P", "Add a second copy with this noise.")]
Update = Annotated[
    str,
    option(
        "--update",
        "SCHEME",
        "synchronous: all nodes at each step. partial(A): each with probability A. asynchronous: each at rate 1, in "
        "continuous time.",
    ),
]
NoiseAs = Annotated[str, option("--noise-as", "theta|p|beta", "How formulas write the noise.")]

Steps = Annotated[str, option("--steps", "T", "The last time: a number of steps, unless time is continuous.")]
Dt = Annotated[str, option("--dt", "1/N", "Under asynchronous update, the time between two reported values.")]
M0 = Annotated[str, option("--m0", "M", "The initial magnetization, -1 to 1.")]
M0Hat = Annotated[str | None, option("--m0-hat", "M", "Add a second copy with this initial magnetization.")]
Overlap = Annotated[str | None, option("--overlap", "C", "Add a second copy with this initial overlap.")]
WaitingTimes = Annotated[list[str] | None, option("--waiting-time", "W...", "Give C(t + W, W) alone, for each W.")]
Annealed = Annotated[bool, flag("--annealed", "The annealed model: rules and inputs are redrawn at every update.")]
Exact = Annotated[bool, flag("--exact", "Compute in rationals, not in floats.")]

Nodes = Annotated[str, option("--nodes", "N", "The size of each simulated network.")]
Runs = Annotated[str | None, option("--runs", "R", "Independent networks.  [default: 100, fewer for wide rules]")]
Seed = Annotated[str, option("--seed", "S", "The same seed gives the same result.")]
Threads = Annotated[str, option("--threads", "N", "Threads to use. They do not change the result.")]
SimulationNoise = Annotated[str | None, option("--simulation-noise", "P", "A control: simulate this noise instead.")]
Fix = Annotated[list[str] | None, option("--fix", "A=1,B=0", "Pin nodes, free of noise. May be repeated.")]
Inputs = Annotated[
    str | None,
    option(
        "--inputs", "0|1|BITS|initial|free", "Pin the inputs, or free those that the file pins. --fix overrides it."
    ),
]
State = Annotated[
    list[str] | None,
    option("--state", "A=1,B=0|BITS", "Start a model's nodes so. May be repeated. In BITS, * leaves a node out."),
]
Initial = Annotated[bool, flag("--initial", "Start a model from its file's own initial values.")]
Others = Annotated[str, option("--others", "random|off", "How a model's remaining nodes start.")]

Digits = Annotated[str | None, option("--digits", "D", "Significant digits.  [default: 30 in JSON, else 10]")]
Json = Annotated[bool, flag("--json", "Print one JSON document.")]
Latex = Annotated[bool, flag("--latex", "Print a LaTeX fragment.")]
Document = Annotated[bool, flag("--document", "Print a whole LaTeX document.")]
Plot = Annotated[str | None, option("--plot", "FILE", "Also draw a figure: .png, .pdf, .svg, .eps or .jpg.")]
Force = Annotated[bool, flag("--force", "Replace existing files.")]
