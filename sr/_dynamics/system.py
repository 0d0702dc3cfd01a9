"""A system of differential equations as users keep it: simulated, saved and exported."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import sympy

from sr._data.tables.values.origins import Origin
from sr._dynamics.series import interpolate
from sr._errors import InputError
from sr._laws.code import write_numpy
from sr._laws.latex import to_latex
from sr._laws.law import Law
from sr._laws.store import from_document, read_document, read_origin, to_document, write_document
from sr._laws.summary import summarise

_CALLS_A_POINT, _LEAST_CALLS = 200, 200_000


class Frame(NamedTuple):
    """What a system is beside its right-hand sides."""

    time: str
    #: Of a second-order system, the positions and then their velocities.
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    order: int
    #: For each stretch that was integrated: its run, its first time, and its fitted states there.
    stretches: tuple[tuple[str, float, tuple[float, ...]], ...]
    origin: Origin | None = None
    #: The inputs that keep their value from one row to the next.
    held: tuple[str, ...] = ()
    #: The states of a given form that were not measured.
    hidden: tuple[str, ...] = ()

    def make_drive(self, t: np.ndarray, table: np.ndarray) -> Callable[[Any], np.ndarray]:
        """The inputs as a function of the time, from a row of them for each of some times."""
        return partial(interpolate, t, table, [name in self.held for name in self.inputs])

    def to_entry(self) -> dict[str, Any]:
        return self._asdict() | {"origin": self.origin and self.origin._asdict()}

    @classmethod
    def from_entry(cls, entry: Mapping[str, Any]) -> "Frame":
        states, inputs = (tuple(map(str, entry[key])) for key in ("states", "inputs"))
        # Version 2 lacks these.
        held, hidden = (tuple(map(str, entry.get(key, ()))) for key in ("held", "hidden"))
        stretches = tuple(
            (str(run), float(t), tuple(map(float, x))) for run, t, x in entry["stretches"]
        )
        origin = entry["origin"] and read_origin(entry["origin"])
        return cls(
            str(entry["time"]), states, inputs, int(entry["order"]), stretches, origin, held, hidden
        )


class Dynamics(NamedTuple):
    """A law for the highest derivative of each measured state."""

    frame: Frame
    #: They read the states, then the inputs, and perhaps last the time.
    laws: tuple[Law, ...]

    @property
    def is_given(self) -> bool:
        return self.laws[0].stopped == "form fitted"

    @property
    def _reads_time(self) -> bool:
        time = len(self.frame.states) + len(self.frame.inputs)
        return any(time in law.columns(law.chosen) for law in self.laws)

    def in_run(self, label: object) -> "Dynamics":
        """With one run's constants. The label may be None if they differ only in their starts."""
        chosen = self.laws[0].chosen
        read = {s.name for law in self.laws for s in law.chosen.uncertainty.model.form.free_symbols}
        if own := [chosen.uncertainty.names[i] for i in chosen.by_group if f"c{i}" in read]:
            if label is None:
                raise InputError(f"{own[0]} differs between the runs. Name one as the group.")
            return self._replace(laws=tuple(law.in_group(label) for law in self.laws))
        return self

    def simulate(
        self, start: np.ndarray, t: np.ndarray, drive: Callable[[float], np.ndarray]
    ) -> np.ndarray:
        """The states at these times, from those at the first; NaN from where the solution fails."""
        from scipy.integrate import solve_ivp  # slow to import, and an export does without it

        models, calls = [law.chosen.uncertainty.model for law in self.laws], count()
        most = _LEAST_CALLS + _CALLS_A_POINT * len(t)

        def find_rates(time: float, states: np.ndarray) -> np.ndarray:
            row = np.concatenate([states, drive(time), [time]])[None]
            rates = np.concatenate(
                [states[len(models) :], *(model.values(row) for model in models)]
            )
            # NaN makes the solver give up, and keep what it has.
            return rates if next(calls) < most else rates * np.nan

        t, places = np.unique(t, return_inverse=True)
        result = np.full((len(t), len(start)), np.nan)
        result[0] = start
        # From a start that has no rate, the solver would never return.
        if len(t) > 1 and np.isfinite(find_rates(t[0], start)).all():
            floor = 1e-12 * (np.abs(self.laws[0].ranges[: len(start)]).max(axis=1) + 1e-30)
            # A driving input may change while the states rest, and long steps would miss that.
            longest = np.abs(np.diff(t)).max() if self.frame.inputs or self._reads_time else np.inf
            with np.errstate(all="ignore"):
                found = solve_ivp(
                    find_rates,
                    t[[0, -1]],
                    start,
                    "Radau" if self.is_given else "DOP853",  # only a form can be stiff
                    t,
                    rtol=1e-9,
                    atol=floor,
                    max_step=longest,
                )
            result[: len(found.t)] = np.reshape(found.y, (len(start), -1)).T
        return result[places]

    def summary(self) -> dict[str, Any]:
        """What `sr ode --json` prints."""
        frame, first = self.frame, summarise(self.laws[0])
        keys = "target", "formula", "variables", "complexity", "rmse", "r2", "verdict"
        starts = {run: dict(zip(frame.states, states)) for run, _, states in frame.stretches[::-1]}
        return {
            **{key: getattr(frame, key) for key in ("time", "order")},
            "states": list(frame.states),
            "inputs": list(frame.inputs),
            "held": list(frame.held),
            "origin": frame.origin and frame.origin._asdict(),
            "hidden": list(frame.hidden),
            "equations": [
                {key: own[key] for key in (*keys, "constants", "rivals")}
                | dict.fromkeys(("rmse", "r2") * (name in frame.hidden))
                for name, own in zip(frame.states, map(summarise, self.laws))
            ],
            **{
                key: first[key]
                for key in ("constants", "quantities", "comparison")
                if self.is_given
            },
            "runs": {
                run: {key: own[key] for key in ("constants", "quantities")}
                for run, own in first["groups"].items()
            },
            "starts": dict(reversed(starts.items())),
            **{key: first[key] for key in ("rows", "notes", "warnings", "seconds", "evaluations")},
        }

    def export(self, language: str) -> str:
        """Write the whole system as "solve_ivp" or "latex"."""
        if language.lower() in ("solve_ivp", "python"):
            return self._write_python()
        if language.lower() in ("latex", "latex-equation"):
            return self._write_latex()
        raise InputError(f"A system has no export to {language!r}. Choose solve_ivp or latex.")

    def _write_python(self) -> str:
        frame, names = self.frame, self.laws[0].inputs
        states, inputs = len(frame.states), len(frame.inputs)
        sources = [
            *(f"y[{i}]" for i in range(states)),
            *(f"inputs(t)[{i}]" for i in range(inputs)),
            "t",
        ]
        sides = [f"x{index}" for index in range(len(self.laws), states)]
        sides += [write_numpy(law.chosen.expression) for law in self.laws]
        lines = [
            "import numpy",
            *(["import scipy.special"] if "scipy." in "".join(sides) else []),
            "\n",
            f"def rates(t, y{', inputs' * bool(inputs)}):",
            f"    # For solve_ivp(rates, span, start{', args=(inputs,)' * bool(inputs)})",
            *(
                f"    x{i} = {source}  # {name!a}"
                for i, (name, source) in enumerate(zip(names, sources))
            ),
            "    return [",
            *(f"        {side}," for side in sides),
            "    ]",
        ]
        return "\n".join(lines)

    def _write_latex(self) -> str:
        frame, lines = self.frame, []
        power, time = "^{2}" * (frame.order == 2), to_latex(sympy.Symbol(frame.time))
        for name, law in zip(frame.states, self.laws):
            left = rf"\frac{{d{power} {to_latex(sympy.Symbol(name))}}}{{d {time}{power}}}"
            lines.append(f"{left} &= {to_latex(law.named(law.chosen), law.chosen.digits)}")
        return "\n".join([r"\begin{aligned}", " \\\\\n".join(lines), r"\end{aligned}"])


def save_dynamics(path: Path, dynamics: Dynamics) -> None:
    write_document(path, to_document(dynamics.laws) | {"system": dynamics.frame.to_entry()})


def load_dynamics(path: Path) -> Dynamics | None:
    """None if the file holds plain laws."""

    def read(document: dict[str, Any]) -> Dynamics | None:
        laws = tuple(from_document(document, str(path)))
        if "system" not in document:
            return None
        frame = Frame.from_entry(document["system"])
        if (
            len(laws) * frame.order != len(frame.states)
            or laws[0].inputs[: len(frame.states)] != frame.states
        ):
            raise ValueError("the fields disagree")
        return Dynamics(frame, laws)

    return read_document(path, read)
