"""sr generate, sr train and sr evaluate, which Hydra configures."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from sr._cli import terminal

Overrides = Annotated[list[str] | None, Argument(metavar="[KEY=VALUE]...", help="Hydra overrides.")]
Show = Annotated[bool, Option("--show", help="Print the configuration and stop.")]
Config = Annotated[
    Path | None, Option(metavar="FILE", help="A YAML file of your own, laid over the defaults.")
]


def generate(overrides: Overrides = None, config: Config = None, show: Show = False) -> None:
    """Write a seeded corpus of pairs. A stopped run goes on where it was."""
    settings = _settings("generate", overrides, config, show)
    from sr._corpus.pairs import Corpus
    from sr._corpus.store import write_corpus

    folder, written = Path(settings["output"]), 0
    with terminal.status("Drawing pairs") as say:
        for count in write_corpus(
            folder, Corpus(**settings["corpus"]), settings["seed"], settings["pairs"]
        ):
            written += count
            say(f"{written} of {settings['pairs']} pairs")
    print(f"{written} pairs in {folder}")


def train(overrides: Overrides = None, config: Config = None, show: Show = False) -> None:
    """Train a predictor. A stopped run goes on where it was."""
    settings = _settings("train", overrides, config, show)
    from sr._training.run import train

    print(f"Use it with: sr fit data.csv --checkpoint {train(settings)}")


def evaluate(
    overrides: Overrides = None,
    config: Config = None,
    show: Show = False,
    as_json: terminal.AsJson = False,
) -> None:
    """Measure exact-structure accuracy on fresh pairs, beside the prior's."""
    settings = _settings("evaluate", overrides, config, show)
    from sr._config import reconstructors_in
    from sr._evaluation.accuracy import evaluate_checkpoint

    reconstructors = reconstructors_in(settings.pop("reconstructors"))
    with terminal.status("Drawing pairs") as say:
        lines = evaluate_checkpoint(
            reconstructors, on_pair=lambda n: say(f"{n} pairs decoded"), **settings
        )
    if as_json:
        print(json.dumps({"results": [line.as_dict() for line in lines]}))
        return
    print("Shares of pairs, with 95 % intervals. The prior is the control that ignores the data.")
    for reconstructor, reading in dict.fromkeys(
        (line.reconstructor, line.reading) for line in lines
    ):
        group = [
            line for line in lines if (line.reconstructor, line.reading) == (reconstructor, reading)
        ]
        print(f"\n{reconstructor}, {reading} ({1000 * group[0].seconds:.1f} ms a pair)")
        header = [
            "pairs",
            "count",
            *(text for name in group[0].network for text in (name, "prior")),
        ]
        rows = [
            [line.group, line.pairs]
            + [
                cell
                for name, share in line.network.items()
                for cell in (share, f"{line.prior[name].value:.3f}")
            ]
            for line in group
        ]
        terminal.print_table(header, rows)


def _settings(
    name: str, overrides: list[str] | None, file: Path | None, show: bool
) -> dict[str, Any]:
    from omegaconf import OmegaConf

    from sr._config import load_config

    settings = load_config(name, overrides or (), file)
    if show:
        print(OmegaConf.to_yaml(settings), end="")
        raise Exit
    return settings
