"""The noise models, one a file."""

from symbn.dynamics.base import Noise
from symbn.dynamics.noises.biased import BiasedNoise
from symbn.dynamics.noises.glauber import GlauberNoise
from symbn.dynamics.noises.input import InputNoise
from symbn.dynamics.noises.output import OutputNoise

NOISES: tuple[type[Noise], ...] = (OutputNoise, InputNoise, BiasedNoise, GlauberNoise)
