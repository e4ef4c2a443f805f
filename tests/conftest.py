import gc
import os
import random
import sys
from types import SimpleNamespace

import pytest

# Two test workers on two cores: BLAS threads would only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ["COLUMNS"] = "110"
# On a busy machine any command may be slow enough to say that it is still working.
os.environ["SYMBN_SILENCE"] = "600"
# SymPy and Numba keep millions of objects, which Python's default would scan again and again.
gc.set_threshold(100_000, 20, 100)

import hypothesis  # noqa: E402

hypothesis.settings.register_profile(
    "quick",
    max_examples=int(os.environ.get("SYMBN_EXAMPLES", 30)),
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(hypothesis.HealthCheck),
)
hypothesis.settings.load_profile("quick")


@pytest.fixture(autouse=True)
def repeatable_seeds(monkeypatch):
    """Calls without a seed get different ones, but the same in every run of the tests."""
    monkeypatch.setattr("symbn.exact.numbers.secrets", SimpleNamespace(randbits=random.Random(0).getrandbits))


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


def pytest_sessionfinish():
    """Collecting all those objects would delay the exit by seconds."""
    gc.freeze()
