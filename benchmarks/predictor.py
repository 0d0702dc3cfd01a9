"""P and R before any fit, as `sr evaluate` and `sr bench noise` measure them."""

from benchmarks.pages import ROOT
from benchmarks.run import Run, Table
from sr._config import load_config
from sr._evaluation.accuracy import GROUPINGS, Evaluation, evaluate_checkpoint
from sr._evaluation.figures import draw_accuracy, draw_noise
from sr._evaluation.noise import FIGURE_LEVELS, TABLE_LEVELS, noise_experiment
from sr._evaluation.trials import READINGS
from sr._reconstructors.registry import get_reconstructor

#: Table 2 of the paper.
PUBLISHED = {
    "dfs": (0.20, 0.20, 0.19, 0.18, 0.16),
    "bfs": (0.60, 0.58, 0.51, 0.46, 0.40),
    "prim": (1.00, 0.94, 0.81, 0.69, 0.57),
    "kmst": (0.17, 0.16, 0.14, 0.12, 0.10),
    "kmst-dfs": (0.17, 0.16, 0.16, 0.14, 0.14),
    "kmst-bfs": (0.43, 0.40, 0.36, 0.33, 0.29),
    "kmst-prim": (0.44, 0.39, 0.34, 0.33, 0.27),
    "assignment": (),
    "exact": (),
}


def evaluate(run: Run, names: list[str], pairs: int, held_out: int = 0) -> Evaluation:
    settings = load_config("evaluate", ["corpus=default", "trees=1"])
    settings |= {"pairs": max(pairs // run.every, 1), "held_out_pairs": held_out // run.every}
    del settings["reconstructors"]
    methods, journal = {n: get_reconstructor(n) for n in names}, run.find_journal(f"{pairs} pairs")
    return evaluate_checkpoint(methods, run.workers, lambda _: None, journal, **settings)


def exact_structure(run: Run) -> Table:
    evaluation = evaluate(run, ["beam"], 2000, 300)
    if run.folder:
        groups = {name: list(groups) for name, (_, groups) in GROUPINGS.items()}
        draw_accuracy(evaluation, groups, ROOT / "docs" / "accuracy.png")
    table: Table = [["pairs", "count", "exact", "edges alone", "median bits"]]
    for line in evaluation.lines:
        is_usual = line.reading == READINGS[0]
        if line.group == "all" or (is_usual and line.group.endswith(("vertices", "trained on"))):
            shares = (
                f"{line.network[key].value:.3f} ({line.prior[key].value:.3f})"
                for key in ("exact", "edges alone")
            )
            bits = f"{line.bits['network']:.1f} ({line.bits['prior']:.1f})"
            title = line.group if is_usual else f"{line.group}, in {line.reading}"
            table.append([title, line.pairs, *shares, bits])
    return table


def reconstructors(run: Run) -> Table:
    names = ["beam", "exact", "assignment", "dfs", "bfs", "prim", "kmst-bfs"]
    lines = {
        (line.reconstructor, line.reading): line
        for line in evaluate(run, names, 400).lines
        if line.group == "all"
    }
    unit, table = lines["prim", READINGS[0]].seconds, list[list[object]]()
    for name in names:
        own = (lines[name, reading] for reading in READINGS)
        cells = ((f"{e.network['exact'].value:.3f}", f"{e.seconds / unit:.2f}") for e in own)
        table.append([f"`{name}`", *(cell for pair in cells for cell in pair)])
    return [["reconstructor", *(word for each in READINGS for word in (each, "time"))], *table]


def paper(run: Run) -> Table:
    methods = {name: get_reconstructor(name) for name in PUBLISHED}

    def measure() -> Table:
        rows = noise_experiment(methods, TABLE_LEVELS, 2000 // run.every, 0)
        if run.folder:
            draw_noise(
                noise_experiment(methods, FIGURE_LEVELS, 200, 0), ROOT / "docs" / "noise.png"
            )
        table = list[list[object]]()
        for name, (accuracy, seconds) in rows.items():
            theirs = [f" ({share:.2f})" for share in PUBLISHED[name]] or [""] * len(accuracy)
            cells = (f"{share.value:.3f}{text}" for share, text in zip(accuracy.values(), theirs))
            table.append([f"`{name}`", *cells, f"{seconds / rows['prim'].seconds_a_case:.1f}"])
        return table

    header = ["noise", *(f"{level:.2f}" for level in TABLE_LEVELS), "time, against `prim`"]
    return [header, *run.once("paper", measure)]
