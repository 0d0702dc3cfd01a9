"""Write the simulated tables in data/."""

from pathlib import Path

import numpy as np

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


if __name__ == "__main__":
    write_spectrum(np.random.default_rng(0))
    write_enzyme(np.random.default_rng(1))
