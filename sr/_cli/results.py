"""Results as the commands print them."""

from collections.abc import Iterator
from itertools import groupby
from typing import TYPE_CHECKING

from sr._cli import terminal

if TYPE_CHECKING:
    from sr._evaluation.accuracy import Evaluation
    from sr._laws.law import Law
    from sr._laws.tables import TextTable

_LISTED_OUTLIERS = 50


def print_law(law: "Law") -> None:
    """Print the chosen formula with its constants and errors, and then the other members."""
    from sr._laws import tables
    from sr._laws.law import NONE_FOUND

    chosen = law.chosen
    if law.stopped == NONE_FOUND:
        print(terminal.printable(law.equation(chosen)))
        return
    for line in (law.equation(chosen), *(f"    {each}" for each in law.list_details(chosen)), ""):
        print(terminal.printable(line))
    for table in tables.list_tables(law, chosen):
        print_text_table(table)
        print()
    for line in _describe_fit(law):
        print(terminal.printable(line))
    if law.confusion and law.outcome in ("", law.name_classes()[-1]):  # once for all classes
        print()
        print_text_table(tables.tabulate_confusion(law))
    if law.comparison:
        print()
        print_text_table(tables.tabulate_comparison(law))
    elif law.stopped not in ("form fitted", "surface fitted"):
        print(f"{law.evaluations} candidates in {law.seconds:.1f} s; stopped: {law.stopped}\n")
        _print_members(law)


def print_text_table(table: "TextTable") -> None:
    if table.title:
        print(terminal.printable(table.title))
    terminal.print_table(list(map(terminal.printable, table.header)), table.rows)


def _print_members(law: "Law") -> None:
    measures = list(law.chosen.spell_measures())
    rows: list[tuple[object, ...]] = [
        (
            f"{'>' * (formula is law.chosen)} {index}",
            formula.complexity,
            *formula.spell_measures().values(),
            law.equation(formula),
        )
        for index, formula in enumerate(law.front)
    ]
    terminal.print_table(("member", "complexity", *measures, "formula"), rows, left=4)
    if law.models:
        print("\nNamed models that fit or come near, with their odds against the choice:")
        rows = [
            (
                str(number),
                f"{odds:.2g}",
                model.spell_measures()[measures[0]],
                f"{model.name}: {law.equation(model)}",
            )
            for number, model, odds in law.list_models()
        ]
        terminal.print_table(("member", "odds", measures[0], "model"), rows, left=3)


def _describe_fit(law: "Law") -> Iterator[str]:
    chosen = law.chosen
    held_out = "" if chosen.held_out_rmse is None else f" ({chosen.held_out_rmse:.4g} held out)"
    first, second = (f"{name} {value}" for name, value in chosen.spell_measures().items())
    yield f"{first[0].upper()}{first[1:]}{held_out}, {second} on {law.rows} rows"
    if law.verdict and law.verdict != "exact":
        yield f"Verdict: {law.verdict}. Noise: {law.noise_kind}"
    if law.reduced_chi_square is not None:
        yield f"χ² is {law.reduced_chi_square:.3g} for each degree of freedom"
    elif law.noise == "relative" and chosen.r2 < 1:
        yield "The noise is taken to grow with the prediction, so small values weigh more"
    if law.outliers:
        places = [f"{line} ({group})" for line, group in zip(law.outliers, law.outlier_groups)]
        listed = ", ".join(map(str, (places or law.outliers)[:_LISTED_OUTLIERS]))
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
