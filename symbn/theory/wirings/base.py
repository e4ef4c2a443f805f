"""The contract of a wiring's theory: it refuses every question that it does not answer itself."""

from typing import Any, NoReturn

import sympy

from symbn.errors import InputError
from symbn.exact.real import Real
from symbn.theory.maps.maps import Maps
from symbn.theory.meanfield import Theory


class WiredTheory(Theory):
    """A subclass overrides what closes under its wiring, such as `evolve`, `stationary_states` and `phases`.

    Every method and figure of the uniform theory reads `maps`, which is refused here, so that none can give the
    uniform answer. The functions `derive`, `derrida` and `branches` of derivation.py dispatch on the theory's class.
    """

    way_out = "docs/wiring.md says what each wiring offers."

    def _check_wiring(self) -> None:
        """A subclass refuses here the rules, noises and updates of which it can say nothing."""

    def refuse(self, subject: str) -> NoReturn:
        """`subject` opens the message, as in "A trajectory law"."""
        raise InputError(f"{subject} is not available under {self.dynamics.wiring.name} wiring. {self.way_out}")

    @property
    def maps(self) -> Maps:
        return self.closed_maps()

    def closed_maps(self, task: str | None = None) -> Maps:
        self.refuse(f"{task or 'This'} needs one map m → f(m) for all sites, which")

    @property
    def cut_note(self) -> str:
        return Maps(self.ensemble, self.dynamics.noise).cut_note

    def frozen_core(self, p: sympy.Rational) -> tuple[Real | None, str]:
        return None, f"The frozen core is not counted under {self.dynamics.wiring.name} wiring."

    def trajectory_law(self, *arguments: Any, **options: Any) -> Any:
        self.refuse("The law of a trajectory")
