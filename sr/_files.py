"""Finding the files that ship with the package, and writing files safely."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from sr._errors import InputError

PACKAGE = Path(__file__).parent


def shipped(folder: str) -> Path:
    """`conf`, `checkpoints` or `data`: inside the package in a wheel, beside it in a checkout."""
    inside = PACKAGE / folder
    return inside if inside.is_dir() else PACKAGE.parent / folder


def check_writable(outputs: Iterable[Path | None], inputs: Sequence[Path | None] = ()) -> None:
    """Refuse a bad output path before any work is done."""
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InputError(f"Cannot write {path}: this run uses it already. Name another file.")
        taken.add(path.resolve())
        try:
            if path.is_dir():
                raise InputError(f"Cannot write {path}: it is a folder. Name a file.")
            if not _is_device(path):
                tempfile.TemporaryFile(dir=path.resolve().parent).close()
        except OSError as error:
            raise _unwritable(path, error) from error


def check_folder(path: Path) -> None:
    """Make an output folder, or refuse it before any work is done."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        raise InputError(
            f"Cannot write to {path}: {error.strerror}. Name another folder."
        ) from error


def check_figure(path: Path) -> None:
    if path.suffix not in (".png", ".svg", ".pdf"):
        raise InputError(f"Cannot draw to {path}. End its name in .png, .svg or .pdf.")
    check_writable([path])


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"Cannot write {path}: {error.strerror}. Name a file in a writable folder.")


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path, which takes the place of `path` only once it is wholly on disk.

    A file that is there already keeps its permissions, and a link keeps pointing to it.
    """
    try:
        if _is_device(path):
            with tempfile.TemporaryDirectory() as folder:
                yield Path(folder, path.name)
                path.write_bytes(Path(folder, path.name).read_bytes())
            return
        target = Path(os.path.realpath(path))
        scratch = target.with_name(f".{target.name}.{os.getpid()}.partial")
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            if target.exists():  # a private file's successor is private from its first byte
                scratch.touch(0o600)
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(path, error) from error


def _is_device(path: Path) -> bool:
    """Whether it is a pipe or the like, which is written to and never replaced."""
    return path.exists() and not (path.is_file() or path.is_dir())
