"""The reconstructors by name."""

from sr._errors import InputError
from sr._reconstructors.assignment import Assignment
from sr._reconstructors.base import Reconstructor
from sr._reconstructors.beam import Beam
from sr._reconstructors.exact import Exact
from sr._reconstructors.greedy import Prim, Traversal
from sr._reconstructors.handbook import Handbook
from sr._reconstructors.kmst import KMST

_GREEDY = {"dfs": Traversal(depth_first=True), "bfs": Traversal(), "prim": Prim()}

RECONSTRUCTORS: dict[str, Reconstructor] = {
    **_GREEDY,
    "kmst": KMST(),
    **{f"kmst-{name}": KMST(then) for name, then in _GREEDY.items()},
    "kmst-directed": KMST(directed=True),
    **{f"kmst-{name}-directed": KMST(then, directed=True) for name, then in _GREEDY.items()},
    "assignment": Assignment(),
    "exact": Exact(),
    "beam": Beam(),
    "handbook": Handbook(),
}


def get_reconstructor(choice: str | Reconstructor) -> Reconstructor:
    if isinstance(choice, Reconstructor):
        return choice
    if not isinstance(choice, str) or choice not in RECONSTRUCTORS:
        raise InputError(
            f"There is no reconstructor {choice!r}. Choose one of {', '.join(RECONSTRUCTORS)}, "
            "or pass an instance of sr.Reconstructor."
        )
    return RECONSTRUCTORS[choice]
