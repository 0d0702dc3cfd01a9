"""Checkpoints: weights and a JSON header in a safetensors file, which holds no code."""

import hashlib
import json
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import safetensors
import safetensors.torch

from sr._errors import InputError
from sr._files import atomic, shipped
from sr._formula.graph import unknown_primitives
from sr._formula.primitives import EXPONENTS
from sr._predictor.network import Network
from sr._workers import single_threaded

FORMAT = 4
SHIPPED = shipped("checkpoints") / "default.safetensors"


class Checkpoint(NamedTuple):
    network: Network
    #: The whole configuration that trained it.
    recipe: dict[str, Any]


def save_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    network = checkpoint.network
    header = {
        "format": FORMAT,
        "vocabulary": {
            "slots": network.slots,
            "exponents": EXPONENTS,
            "max_variables": network.max_variables,
        },
        "network": network.sizes,
        "recipe": checkpoint.recipe,
    }
    tensors = {name: tensor.cpu().half() for name, tensor in network.state_dict().items()}
    with atomic(path) as scratch:
        scratch.write_bytes(safetensors.torch.save(tensors, {"sr": json.dumps(header)}))


def load_checkpoint(path: Path | str | None = None) -> Checkpoint:
    path = Path(path or SHIPPED)
    remedy = "Name a file that `sr train` wrote, or leave the option out to use the shipped one."
    if not path.is_file():
        raise InputError(f"There is no checkpoint file {path}. {remedy}")
    try:
        with safetensors.safe_open(path, framework="pt") as file:
            header = json.loads(file.metadata()["sr"])
            tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        vocabulary = header["vocabulary"] if header["format"] in range(1, FORMAT + 1) else None
        if vocabulary is None or unknown_primitives(vocabulary["slots"]):
            raise InputError(f"The checkpoint {path} comes from a newer sr. Upgrade sr to read it.")
        network = Network(vocabulary["slots"], vocabulary["max_variables"], **header["network"])
        network.load_state_dict(tensors)
        if not all(tensor.isfinite().all() for tensor in tensors.values()):
            raise InputError(f"The checkpoint {path} is damaged: a weight is not finite. {remedy}")
        return Checkpoint(network.eval(), header["recipe"])
    except InputError:
        raise
    except (
        safetensors.SafetensorError,
        OSError,
        KeyError,
        TypeError,
        ValueError,
        RuntimeError,
    ) as error:
        raise InputError(f"The checkpoint {path} is damaged or is not one. {remedy}") from error


def fingerprint(checkpoint: Path | str | None) -> str:
    return hashlib.sha256(Path(checkpoint or SHIPPED).read_bytes()).hexdigest()


def load_network(checkpoint: Path | str | None) -> Network:
    path = Path(checkpoint or SHIPPED)
    return _cached(path, (path.resolve(), path.stat().st_mtime_ns) if path.is_file() else None)


@lru_cache(maxsize=2)
def _cached(path: Path, state: object) -> Network:
    """`state` changes when the file does."""
    with single_threaded():
        return load_checkpoint(path).network
