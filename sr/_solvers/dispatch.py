"""Whoever answers these settings. A given form needs no network, and so no torch."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from sr._laws.law import Law
from sr._settings import Settings
from sr._solvers.given_form import GivenForm
from sr._solvers.observer import NOBODY, Observer

if TYPE_CHECKING:
    from sr._solvers.discovery import Discovery


def solver_for(
    settings: Settings, earlier: Sequence[Law] = (), observer: Observer = NOBODY
) -> "Discovery | GivenForm":
    if settings.form is not None:
        return GivenForm(settings)
    from sr._solvers.discovery import Discovery

    return Discovery(settings, earlier, observer)
