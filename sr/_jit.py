"""Compiling with numba, cached where it is safe to."""

import hashlib
import pickle
import tempfile
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, codegen, compiler, event
from platformdirs import user_cache_path

from sr._files import PACKAGE

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything but the assumptions that no value is NaN or infinite: NaN marks a domain error.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}

_INCLUDED = (
    "_jit.py",
    "_formula/primitives.py",
    "_formula/graph.py",
    "_fitting/kernel/program.py",
    "_fitting/kernel/loops.py",
    "_fitting/kernel/vector_math.py",
    "_fitting/kernel/evaluator.py",
    "_fitting/kernel/squares.py",
)


@cache
def cache_folder() -> Path | None:
    """Where compiled code is kept, or None if no folder is writable.

    numba notices an edit only in a function's own file, so the folder is named for the
    files that are compiled into other files' functions.
    """
    sources = b"".join((PACKAGE / name).read_bytes() for name in _INCLUDED)
    base = Path(numba.config.CACHE_DIR or user_cache_path("sr"))
    folder = base / hashlib.sha256(sources).hexdigest()[:12]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


class _HelperLibrary(codegen.JITCodeLibrary):
    """Leaves the optimising and the machine code to the outermost caller.

    Otherwise each level of helpers would do that work again for all the levels below it.
    """

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        for own, shared in zip(self._final_module.functions, self._shared_module.functions):
            if not own.is_declaration:
                own.linkage, shared.linkage = "available_externally", "linkonce_odr"


class _HelperCompiler(compiler.Compiler):
    def __init__(self, typing: Any, target: Any, _: None, *others: Any) -> None:
        super().__init__(typing, target, _HelperLibrary(target.codegen(), "helper"), *others)


class _Cache(caching.FunctionCache):
    """Takes a file that a crash or a full disk has damaged for one that is not there."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except (EOFError, pickle.UnpicklingError, ValueError, RuntimeError):
            self.flush()
            return None


_compile = partial(numba.njit, error_model="numpy", no_cfunc_wrapper=True)
# Helpers are never called from Python, and their wrappers would double the time to compile.
_compile_helper = partial(_compile, no_cpython_wrapper=True, pipeline_class=_HelperCompiler)


def inlined(function: Function) -> Function:
    """Compile a helper that only compiled functions call."""
    return cast(Function, _compile_helper(function, fastmath=_FAST_MATH))


def in_place(function: Function) -> Function:
    """Compile a helper that allocates nothing, so that it need not count references to arrays."""
    return cast(Function, _compile_helper(function, fastmath=_FAST_MATH, _nrt=False))


def pasted(function: Function) -> Function:
    """Paste a function of numbers into each caller, so that the caller's loop can be vectorised."""
    return cast(Function, numba.njit(function, inline="always", error_model="numpy"))


def rename(function: Function, name: str) -> Function:
    """Give a lambda or closure a name that no other has, before it is compiled.

    numba tells namesakes apart by a counter that differs between processes. So code that one
    process had cached could be linked to the wrong namesake in code from another.
    """
    function.__qualname__ = name
    return function


def compiled(function: Function) -> Function:
    """Compile on the first call, release the GIL, and keep the result for later processes."""
    dispatcher = _compile(function, nogil=True, fastmath=_FAST_MATH)
    if folder := cache_folder():
        # numba reads its folder when a cache is made; other users of numba keep their own.
        theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            dispatcher._cache = _Cache(function)
        finally:
            numba.config.CACHE_DIR = theirs
    return cast(Function, dispatcher)


def announcing(say: Callable[[], None]) -> AbstractContextManager[object]:
    """Calls `say` once if anything is compiled, rather than read from the cache."""
    return event.install_listener("numba:compile", _Announcer(cache(say)))


class _Announcer(event.Listener):
    def __init__(self, say: Callable[[], None]) -> None:
        self._say = say

    def on_start(self, _: object) -> None:
        self._say()

    def on_end(self, _: object) -> None:
        pass
