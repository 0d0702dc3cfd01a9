"""Results as the commands print them."""

from collections.abc import Iterator
from itertools import groupby
from typing import TYPE_CHECKING

from sr._cli import terminal

if TYPE_CHECKING:
    from sr._evaluation.accuracy import Evaluation
    from sr._laws.law import Law

_LISTED_OUTLIERS = 50


def print_law(law: "Law") -> None:
    """Print the chosen formula with its constants and errors, and then the front."""
    chosen = law.chosen
    details = [
        *law.describe_pi_groups(chosen),
        *chosen.describe_functions(),
        *chosen.describe_constants(),
        *law.describe_origins(chosen),
    ]
    for line in (law.equation(chosen), *(f"    {detail}" for detail in details), ""):
        print(terminal.printable(line))
    if groups := law.tabulate_groups(chosen):
        terminal.print_table(list(map(terminal.printable, groups[0])), groups[1:])
        print()
    for line in _describe_fit(law):
        print(terminal.printable(line))
    if law.stopped == "form fitted":
        return
    print(f"{law.evaluations} candidates in {law.seconds:.1f} s; stopped: {law.stopped}\n")
    rows: list[tuple[object, ...]] = [
        (
            f"{'>' * (formula is law.chosen)} {index}",
            formula.complexity,
            f"{formula.rmse:.4g}",
            f"{formula.r2:.7g}",
            law.equation(formula),
        )
        for index, formula in enumerate(law.front)
    ]
    terminal.print_table(("member", "complexity", "RMSE", "R²", "formula"), rows, left=4)
    if law.models:
        print("\nNamed models that the data allow, with their odds against the choice:")
        rows = [
            (
                str(number),
                f"{odds:.2g}",
                f"{model.rmse:.4g}",
                f"{model.name}: {law.equation(model)}",
            )
            for number, model, odds in law.list_models()
        ]
        terminal.print_table(("member", "odds", "RMSE", "model"), rows, left=3)


def _describe_fit(law: "Law") -> Iterator[str]:
    chosen = law.chosen
    held_out = "" if chosen.held_out_rmse is None else f" ({chosen.held_out_rmse:.4g} held out)"
    yield f"RMSE {chosen.rmse:.4g}{held_out}, R² {chosen.r2:.7g} on {law.rows} rows"
    if law.verdict and law.verdict != "exact":
        yield f"Verdict: {law.verdict}. Noise: {law.noise_kind}"
    if law.reduced_chi_square is not None:
        yield f"χ² is {law.reduced_chi_square:.3g} for each degree of freedom"
    elif law.noise == "relative" and chosen.r2 < 1:
        yield "The noise is taken to grow with the prediction, so small values weigh more"
    if law.outliers:
        listed = ", ".join(map(str, law.outliers[:_LISTED_OUTLIERS]))
        more = " and more, which --json lists" * (len(law.outliers) > _LISTED_OUTLIERS)
        yield f"Set aside as outliers ({len(law.outliers)}): line {listed}{more}"
    for number, rival in enumerate(law.rivals, len(law.front)):
        if not rival.name:  # or it is listed with the named models
            yield f"The data cannot tell it from member {number}: {law.equation(rival)}"


def print_evaluation(evaluation: "Evaluation") -> None:
    print(
        "Shares of pairs; for precision and recall, of edges. Bits name the truth, in the median."
    )
    print("After each slash is the figure of the prior, the control that ignores the data.")
    for (reconstructor, reading), group in groupby(evaluation.lines, key=lambda line: line[:2]):
        lines = list(group)
        print(f"\n{reconstructor}, {reading} ({1000 * lines[0].seconds:.1f} ms a tree)")
        rows = [
            [
                line.group,
                line.pairs,
                f"{line.network['exact']} / {line.prior['exact'].value:.3f}",
                *(
                    f"{share.value:.3f} / {line.prior[name].value:.3f}"
                    for name, share in list(line.network.items())[1:]
                ),
                f"{line.bits['network']:.1f} / {line.bits['prior']:5.1f}",
            ]
            for line in lines
        ]
        terminal.print_table(["pairs", "count", *lines[0].network, "bits"], rows)
    for reading, bins in evaluation.calibration.items():
        print(f"\nCalibration, {reading}")
        rows = [[f"{odds:.3f}", f"{share:.3f}", count] for odds, share, count in bins]
        terminal.print_table(["probability", "share present", "edges"], rows)
