"""Count the vertices and exponents in the corpus, which give the score its prior of a tree."""

import json
from dataclasses import replace
from itertools import islice

from sr._config import load_config
from sr._files import atomic
from sr._formula.primitives import FUNCTIONS
from sr._scoring.habits import FILE, count_habits
from sr._training.corpus.pairs import Corpus

LAWS = 8000


def count(laws: int) -> dict:
    """Every function gets a slot. Random trees are left out, as they follow no habit."""
    corpus = Corpus(**load_config("generate", ["corpus=steps"])["corpus"])
    corpus = replace(corpus, slots=dict.fromkeys(FUNCTIONS, 2) | corpus.slots, random_share=0.0)
    return count_habits(pair.formula for pair in islice(corpus.test_pairs(0), laws))


if __name__ == "__main__":
    counts = {key: dict(each.most_common()) for key, each in count(LAWS).items()}
    with atomic(FILE) as scratch:
        scratch.write_text(json.dumps(counts, indent=1) + "\n", "utf-8")
