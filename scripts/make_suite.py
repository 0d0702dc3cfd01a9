"""Print a fixed suite of long generated laws, on which to compare ideas for P and the search."""

import json
from itertools import islice

from sr._config import load_config
from sr._formula.symbolic import column_symbols, to_sympy
from sr._formula.tree import function_vertices
from sr._laws.printing import to_code
from sr._training.corpus.pairs import Corpus

corpus = Corpus(**load_config("generate", ["corpus=steps", "corpus.scaled_share=0"])["corpus"])
pairs = (p for p in corpus.test_pairs(0) if len(p.y) > 300 and function_vertices(p.formula) > 5)
for number, pair in enumerate(islice(pairs, 100)):
    names = [f"x{column + 1}" for column in range(pair.X.shape[1])]
    formula = to_code(to_sympy(pair.formula, column_symbols(len(names))), names)
    ranges = [{"low": column.min(), "high": column.max()} for column in pair.X.T]
    print(json.dumps({"name": f"generated {number}", "formula": formula, "variables": ranges}))
