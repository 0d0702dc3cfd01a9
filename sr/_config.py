"""Reading the Hydra configs in `conf/`. The only file that knows Hydra."""

from collections.abc import Sequence
from typing import Any, cast

from hydra import compose, initialize_config_dir
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from sr._errors import InputError
from sr._files import shipped


def load_config(name: str, overrides: Sequence[str] = ()) -> dict[str, Any]:
    """`conf/<name>.yaml` with Hydra's overrides applied, as plain dictionaries."""
    try:
        with initialize_config_dir(str(shipped("conf")), version_base="1.3"):
            config = compose(name, list(overrides))
        return cast(dict[str, Any], OmegaConf.to_container(config, resolve=True))
    except (HydraException, OmegaConfBaseException) as error:
        cause = str(error).splitlines()[0].rstrip(".")
        raise InputError(
            f"{cause}. Write overrides as key=value; `sr {name} --show` lists the keys."
        ) from error
