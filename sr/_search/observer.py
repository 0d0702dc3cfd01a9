"""Whom a search tells how it goes."""

from collections.abc import Callable
from typing import NamedTuple

from sr._laws.law import Law


class Observer(NamedTuple):
    on_progress: Callable[[str], None] = lambda text: None
    #: Gets the law so far, once a minute.
    on_interim: Callable[[Law], None] | None = None


NOBODY = Observer()
