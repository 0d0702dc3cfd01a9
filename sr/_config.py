"""Reading the Hydra configs in `conf/`. The only file that knows Hydra."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

import yaml
from hydra import compose, initialize_config_dir
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException
from hydra.utils import instantiate
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from sr._errors import InputError
from sr._files import shipped
from sr._reconstructors.base import Reconstructor
from sr._reconstructors.registry import get_reconstructor

_PATHS = ("output", "start_from", "checkpoint", "data.folder", "corpus.formulas")


def load_config(
    name: str, overrides: Sequence[str] = (), file: Path | None = None
) -> dict[str, Any]:
    """`conf/<name>.yaml` as plain dictionaries, under a user's file and then Hydra's overrides."""
    try:
        with initialize_config_dir(str(shipped("conf")), version_base="1.3"):
            defaults, config = compose(name), compose(name, list(map(_quote_path, overrides)))
        if file:
            overridden = [override.lstrip("+~").partition("=")[0] for override in overrides]
            values = {key: OmegaConf.select(config, key) for key in overridden}
            config.merge_with(OmegaConf.load(file))
            for key, value in values.items():
                OmegaConf.update(config, key, value, force_add=True)
        settings = cast(dict[str, Any], OmegaConf.to_container(config, resolve=True))
    except (HydraException, OmegaConfBaseException, OSError, yaml.YAMLError) as error:
        cause = (str(error).splitlines() or ["Cannot read the overrides"])[0].rstrip(".")
        raise InputError(f"{cause}. Write key=value; `sr {name} --show` lists the keys.") from error
    _check_numbers(settings, cast(dict[str, Any], OmegaConf.to_container(defaults)))
    _check_paths(settings)
    corpus = settings.get("corpus", {})
    if isinstance(corpus.get("formulas"), str):
        from sr._training.corpus.own_laws import read_formulas

        # The lines go into the recipe, so that a checkpoint needs no file beside it.
        corpus["formulas"] = read_formulas(Path(corpus["formulas"]))
    return settings


def _quote_path(override: str) -> str:
    """Hydra would read the path 2024 as a number, and refuse one with an accent or a space."""
    key, _, value = override.partition("=")
    if key.lstrip("+") not in _PATHS or value in ("", "null") or value.startswith(("'", '"', "[")):
        return override
    return f"{key}={QuotedString(value, Quote.single).with_quotes()}"


def _check_paths(settings: dict[str, Any]) -> None:
    """A path from a YAML file may have become a number too."""
    for *parents, key in (path.split(".") for path in _PATHS):
        holder = settings.get(parents[0], {}) if parents else settings
        if isinstance(holder.get(key), int | float):
            holder[key] = str(holder[key])
    if not settings.get("output", True):
        raise InputError("output is empty. Name a folder.")


def _check_numbers(settings: dict[str, Any], defaults: dict[str, Any], prefix: str = "") -> None:
    """Where the default is a number, so is the setting; Lightning checks its own."""
    for key, default in defaults.items():
        value = settings.get(key)
        if isinstance(default, dict) and isinstance(value, dict):
            _check_numbers(value, default, f"{prefix}{key}.")
        elif isinstance(default, int | float) and key != "devices":
            kinds = int if isinstance(default, int) else int | float
            if not (isinstance(value, kinds) and value >= 0):
                raise InputError(
                    f"{prefix}{key} is {value!r}. Give a number like {default}, not below zero."
                )


def reconstructors_in(entries: Any) -> dict[str, Reconstructor]:
    """Each entry is a name, or a mapping with Hydra's `_target_`."""
    found = {}
    for entry in entries if isinstance(entries, list) else [entries]:
        if not isinstance(entry, dict):
            found[entry] = get_reconstructor(entry)
            continue
        try:
            instance = instantiate(entry)
        except HydraException as error:
            cause = str(error).splitlines()[0].split(", set env")[0]
            raise InputError(f"{cause}. Check the class's path, and PYTHONPATH.") from error
        found[type(instance).__name__] = get_reconstructor(instance)
    return found
