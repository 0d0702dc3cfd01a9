"""Write the simulated tables in data/."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from scipy.special import voigt_profile

DATA = Path(__file__).parents[1] / "data"


def write_spectrum(generator: np.random.Generator) -> None:
    energy = np.linspace(0, 12, 121)
    peaks = ((3.1, 3.6, 0.45), (1.7, 7.9, 0.7))
    signal = 4.2 * np.exp(-0.22 * energy)
    signal += sum(h * np.exp(-((energy - c) ** 2) / (2 * w**2)) for h, c, w in peaks)
    rows = (f"{e:.1f},{s:.3f}\n" for e, s in zip(energy, generator.normal(signal, 0.12)))
    (DATA / "spectrum.csv").write_text("energy,signal\n" + "".join(rows), "utf-8")


def write_enzyme(generator: np.random.Generator) -> None:
    lines = ["# Initial rates at 25 C", "batch,substrate,rate", ",mM,uM/s"]
    for batch, plateau in {"fresh": 8.4, "frozen": 6.1, "old": 3.7}.items():
        for substrate in (0.1, 0.2, 0.4, 0.8, 1.5, 3, 6, 12):
            rate = generator.normal(plateau * substrate / (0.9 + substrate), 0.12)
            lines.append(f"{batch},{substrate},{rate:.2f}")
    (DATA / "enzyme.csv").write_text("\n".join(lines) + "\n", "utf-8")


def write_rows(name: str, header: str, rows: Iterable[Sequence[object]]) -> None:
    cells = ([f"{c:.4g}" if isinstance(c, float) else str(c) for c in row] for row in rows)
    (DATA / name).write_text("\n".join([header, *map(",".join, cells)]) + "\n", "utf-8")


def write_raman(generator: np.random.Generator) -> None:
    """One spectrum, and a series in which its first peak moves and its last broadens."""
    shift = np.arange(400.0, 900, 2.5)

    def measure(kelvins: int) -> np.ndarray:
        warmth = kelvins - 100
        peaks = (260, 520 - 0.02 * warmth, 22), (150, 578, 20), (380, 760, 16)
        peaks += ((170, 797, 14 + 0.01 * warmth),)
        signal = sum(h / (1 + ((shift - c) / w) ** 2) for h, c, w in peaks)
        return generator.normal(30 + 0.04 * shift + signal, 4)

    write_rows("raman.csv", "shift (1/cm),intensity", zip(shift, measure(100)))
    rows = ((t, *row) for t in range(100, 500, 50) for row in zip(shift, measure(t)))
    write_rows("warming.csv", "T,shift (1/cm),intensity", rows)


def write_diffraction(generator: np.random.Generator) -> None:
    angle, peaks = (
        np.arange(300, 500) / 10,
        ((90, 34, 0.3, 0.2), (50, 35.6, 0.3, 0.3), (120, 44, 0.4, 0.25)),
    )
    signal = 12 + sum(area * voigt_profile(angle - c, s, g) for area, c, s, g in peaks)
    write_rows("diffraction.csv", "angle,intensity", zip(angle, generator.normal(signal, 0.5)))


def write_doses(generator: np.random.Generator) -> None:
    doses, curves = np.append(0, np.geomspace(0.1, 1e4, 11)).repeat(2), {"A": 12, "B": 85, "C": 640}
    rows = (
        (drug, dose, generator.normal(4 + 92 * dose**1.2 / (half**1.2 + dose**1.2), 3))
        for drug, half in curves.items()
        for dose in doses
    )
    write_rows("doses.csv", "drug,dose (nM),response", rows)


def write_assay(generator: np.random.Generator) -> None:
    def measure(amounts: np.ndarray) -> np.ndarray:
        return (0.08 + 2.4 / (1 + (30 / amounts) ** 1.1)) * generator.normal(1, 0.02, len(amounts))

    amounts = (0.5 * 2.0 ** np.arange(10)).repeat(2)
    write_rows("standards.csv", "amount,OD", zip(amounts, measure(amounts)))
    samples = measure(np.array([4.0, 55, 5000]))
    write_rows("samples.csv", "sample,OD", zip(("s1", "s2", "s3"), samples))


def write_kinetics(generator: np.random.Generator) -> None:
    """A -> B -> C at rates of 0.8 and 0.3, where B is known only at the start."""
    t, rows = np.arange(0, 12.5, 0.5), []
    for run, first in (("dilute", 1.0), ("strong", 2.5)):
        a, b = np.exp(-0.8 * t), 1.6 * (np.exp(-0.3 * t) - np.exp(-0.8 * t))
        seen = generator.normal(first * np.array([a, 1 - a - b]), 0.01)
        rows += zip([run] * len(t), t, seen[0], [0, *[""] * (len(t) - 1)], seen[1])
    write_rows("kinetics.csv", "run,t (min),A (mM),B (mM),C (mM)", rows)


def write_impedance(generator: np.random.Generator) -> None:
    f = np.geomspace(0.1, 1e5, 49)
    z = 12 + 340 / (1 + (2j * np.pi * f * 0.004) ** 0.78)
    parts = generator.normal([z.real, z.imag], 0.005 * np.abs(z))
    write_rows("impedance.csv", "f (Hz),Zre (Ohm),Zim (Ohm)", zip(f, *parts))


def write_swings(generator: np.random.Generator) -> None:
    """Points of a pendulum's three swings, on which speed^2 - 14 cos(angle) stays the same."""
    widest, phases = np.repeat([0.9, 1.7, 2.5], 40), generator.uniform(0, 2 * np.pi, 120)
    angle = widest * np.sin(phases)
    speed = np.sign(np.cos(phases)) * np.sqrt(14 * (np.cos(angle) - np.cos(widest)))
    seen = generator.normal([angle, speed], [[0.01], [0.03]])
    write_rows("swings.csv", "swing,angle,speed", zip(np.repeat(list("abc"), 40), *seen))


if __name__ == "__main__":
    write_spectrum(np.random.default_rng(0))
    write_enzyme(np.random.default_rng(1))
    write_raman(np.random.default_rng(2))
    write_diffraction(np.random.default_rng(3))
    write_doses(np.random.default_rng(4))
    write_assay(np.random.default_rng(5))
    write_kinetics(np.random.default_rng(6))
    write_impedance(np.random.default_rng(7))
    write_swings(np.random.default_rng(8))
