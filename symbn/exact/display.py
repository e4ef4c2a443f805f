"""Lets results render as mathematics in Jupyter."""

import symbn


class Displayed:
    def _repr_latex_(self) -> str:
        # Through the package's public name, since reports are a layer above every result.
        return symbn.latex(self, target="notebook")
