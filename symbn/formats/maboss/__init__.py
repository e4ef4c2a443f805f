"""MaBoSS's models: a .bnd file of nodes with their rates, and a .cfg file of parameters and initial laws.

`syntax` reads the tokens and expressions of both, and `values` evaluates an expression in all states at once. `config`
reads a .cfg, and `bnd` turns each node's rates into a rule.
"""

from symbn.formats.base import Evidence, Format
from symbn.formats.maboss.bnd import parse, recognises

# It is asked before the file is decoded, since a comment may be in any code page.
FORMAT = Format("bnd", recognises, parse, evidence=Evidence.BYTES, takes_config=True)
