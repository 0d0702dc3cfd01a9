"""sr generate, sr train and sr evaluate, which Hydra configures."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from sr._cli import options, terminal
from sr._cli.results import print_evaluation
from sr._files import check_figure, check_writable
from sr._stopping import Stop

Overrides = Annotated[list[str] | None, Argument(metavar="[KEY=VALUE]...", help="Hydra overrides.")]
Show = Annotated[bool, Option("--show", help="Print the configuration and stop.")]
Config = Annotated[
    Path | None, Option(metavar="FILE", help="A YAML file of your own, laid over the defaults.")
]


def generate(
    overrides: Overrides = None,
    config: Config = None,
    show: Show = False,
    jobs: options.Jobs = -1,
    scheduler: options.Scheduler = None,
) -> None:
    """Write a seeded corpus of pairs. A stopped run goes on where it was."""
    settings = _settings("generate", overrides, config, show)
    from sr._training.corpus.pairs import Corpus
    from sr._training.corpus.store import write_corpus
    from sr._workers import start_workers

    folder, written = Path(settings["output"]), 0
    with terminal.status("Drawing pairs") as say, start_workers(jobs, scheduler) as helpers:
        for count in write_corpus(
            folder, Corpus(**settings["corpus"]), settings["seed"], settings["pairs"], helpers
        ):
            written += count
            say(f"{written} of {settings['pairs']} pairs")
    terminal.tell(helpers.notes)
    print(f"{written} pairs in {folder}")


def train(overrides: Overrides = None, config: Config = None, show: Show = False) -> None:
    """Train a predictor. A stopped run goes on where it was."""
    settings = _settings("train", overrides, config, show)
    from sr._training.run import train, train_stages

    stop, others = Stop(), [each for each in overrides or () if not each.startswith("recipe=")]
    if stages := settings["stages"]:
        recipes = ([f"recipe={name}"] if name else [] for name in stages)
        configs = [_settings("train", [*r, *others, "stages=null"], config, False) for r in recipes]
        checkpoint = train_stages(configs, Path(settings["output"]), stop)
    else:
        checkpoint = train(settings, stop)
    if checkpoint:
        print(f"Use it with: sr fit data.csv --checkpoint {checkpoint}")
    terminal.exit_if_terminated(stop)


def evaluate(
    overrides: Overrides = None,
    config: Config = None,
    show: Show = False,
    jobs: options.Jobs = -1,
    scheduler: options.Scheduler = None,
    figure: Annotated[
        Path | None, Option(metavar="FILE", help="Plots: .png, .svg or .pdf.")
    ] = None,
    save: options.Journal = None,
    as_json: options.AsJson = False,
) -> None:
    """Measure exact-structure accuracy on fresh pairs, beside the prior's."""
    settings = _settings("evaluate", overrides, config, show)
    if figure:
        check_figure(figure)
    check_writable([save], inputs=[config, figure])
    from sr._config import reconstructors_in
    from sr._evaluation.accuracy import GROUPINGS, evaluate_checkpoint
    from sr._workers import start_workers

    reconstructors = reconstructors_in(settings.pop("reconstructors"))
    with terminal.status("Drawing pairs") as say, start_workers(jobs, scheduler) as helpers:
        evaluation = evaluate_checkpoint(
            reconstructors, helpers, lambda count: say(f"{count} pairs decoded"), save, **settings
        )
    terminal.tell(helpers.notes)
    if as_json:
        calibration = {
            reading: [each._asdict() for each in bins]
            for reading, bins in evaluation.calibration.items()
        }
        results = [line.as_dict() for line in evaluation.lines]
        print(json.dumps({"results": results, "calibration": calibration}))
    else:
        print_evaluation(evaluation)
    if figure:
        from sr._evaluation.figures import draw_accuracy

        draw_accuracy(
            evaluation, {name: list(groups) for name, (_, groups) in GROUPINGS.items()}, figure
        )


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
