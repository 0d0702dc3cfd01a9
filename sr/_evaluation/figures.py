"""The benchmarks' figures."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from sr._files import atomic

if TYPE_CHECKING:
    from sr._evaluation.accuracy import Evaluation
    from sr._evaluation.noise import Row


def draw_noise(rows: "Mapping[str, Row]", path: Path) -> None:
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes = figure.subplots()
    for index, (name, row) in enumerate(rows.items()):
        value, low, high, _ = zip(*row.accuracy.values())
        levels, style = list(row.accuracy), "--" if name.startswith("kmst") else "-"
        axes.plot(levels, value, style, color=f"C{index}", marker=".", label=name)
        axes.fill_between(levels, low, high, color=f"C{index}", alpha=0.1, linewidth=0)
    axes.set(xlabel="noise", ylabel="share of exact reconstructions", xlim=(0, 1))
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False)
    _save(figure, path)


def draw_accuracy(
    evaluation: "Evaluation", groupings: Mapping[str, Sequence[str]], path: Path
) -> None:
    """The first reconstructor's accuracy by group, the bits by size, and the calibration."""
    first = evaluation.lines[0]
    lines = {line.group: line for line in evaluation.lines if line[:2] == first[:2]}
    measures = [name for name in first.network if name == "exact" or name.startswith("among")]
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    *panels, bits, calibration = figure.subplots(2, 3).flat
    for axes, (title, groups) in zip(panels, groupings.items()):
        shown = [lines[group] for group in groups if group in lines]
        labels = [line.group.replace(" ", "\n", 1) for line in shown]
        for measure in measures:
            value, low, high, _ = zip(*(line.network[measure] for line in shown))
            axes.plot(labels, value, marker=".", label=measure)
            axes.fill_between(labels, low, high, alpha=0.15)
        prior = [line.prior[measures[-1]].value for line in shown]
        axes.plot(labels, prior, ":", color="grey", marker=".", label=f"prior, {measures[-1]}")
        axes.set(title=f"Accuracy by {title}", ylim=(0, 1.02))
        if axes is panels[0]:
            for name in first.bits:
                bits.plot(labels, [line.bits[name] for line in shown], marker=".", label=name)
    bits.set(title="Median bits to name the truth", ylim=(0, None))
    calibration.plot([0, 1], [0, 1], ":", color="grey")
    for reading, bins in evaluation.calibration.items():
        calibration.plot(*list(zip(*bins))[:2], marker=".", label=reading)
    calibration.set(title="Calibration", xlabel="an edge's probability", ylabel="share present")
    for axes in (panels[0], bits, calibration):
        axes.legend(frameon=False)
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    _save(figure, path)


def _save(figure: Figure, path: Path) -> None:
    with atomic(path) as scratch:
        figure.savefig(scratch, format=path.suffix[1:], dpi=100)
