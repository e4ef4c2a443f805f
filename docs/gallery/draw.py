"""python docs/gallery/draw.py [NAME ...]

Runs the examples that draw a figure, or those that are named, and keeps each figure here in a small file.
"""

import contextlib
import runpy
import sys
from pathlib import Path

from PIL import Image

HERE = Path(__file__).resolve().parent
SCRIPTS = [path for path in sorted(HERE.parents[1].glob("examples/*.py")) if ".savefig(" in path.read_text("utf-8")]
COLOURS = 128

if __name__ == "__main__":
    by_name = {script.stem: script for script in SCRIPTS}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"No example {unknown.pop()} draws a figure. Choose from {', '.join(by_name)}.")
    for name in sys.argv[1:] or by_name:
        with contextlib.chdir(HERE):
            runpy.run_path(str(by_name[name]), run_name="__main__")
        figure = HERE / f"{name}.png"
        Image.open(figure).convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=2).save(
            figure, optimize=True
        )
