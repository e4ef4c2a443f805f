import numpy as np
import pytest
import sympy

from symbn import InputError, LimitError
from symbn.dynamics.run import Observables, read_dt, read_times
from symbn.dynamics.updates.asynchronous import Asynchronous
from symbn.dynamics.updates.synchronous import Synchronous


def test_a_finer_grid_counts_in_steps_and_reports_in_times():
    times = read_times(2, False, [1], read_dt("0.25", Asynchronous()))
    assert (times.steps, times.origins, times.dt) == (8, (4,), sympy.Rational(1, 4))
    result = Observables(m=np.zeros(9), **times.arrange({4: np.ones(5)}))
    assert result.times.tolist() == [i / 4 for i in range(9)]
    assert list(result.C_waiting) == [1]
    assert result.index_of(1) == 4


def test_grids_that_are_refused():
    with pytest.raises(InputError, match="whole steps"):
        read_dt(0.5, Synchronous())
    for dt in (0, "-1/2", 0.3, 2):
        with pytest.raises(InputError, match="must divide"):
            read_dt(dt, Asynchronous())
    with pytest.raises(LimitError):
        read_times(10, dt=read_dt("1e-9", Asynchronous()))
