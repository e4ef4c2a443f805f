"""The code that docs/architecture.md gives for extending symbn."""

import re
import runpy

from tests.support import ROOT

PAGE = (ROOT / "docs" / "architecture.md").read_text()
RECIPES = dict(re.findall(r"```py\n# (\S+)\n(.*?)```", PAGE, re.DOTALL))
"""The text of each new file, by its path."""


def written(path, folder):
    """That file, in this folder and not in the package."""
    assert (ROOT / path).parent.is_dir() and not (ROOT / path).exists()
    file = folder / (ROOT / path).name
    file.write_text(RECIPES[path])
    return file


def defined_in(path, folder):
    """The names that it defines."""
    return runpy.run_path(str(written(path, folder)))
