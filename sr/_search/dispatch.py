"""Whoever answers these settings. A given form needs no network, and so no torch."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from sr._laws.law import Law
from sr._search.given_form import GivenForm
from sr._search.observer import NOBODY, Observer
from sr._settings import Settings

if TYPE_CHECKING:
    from sr._search.discovery import Discovery


def solver_for(
    settings: Settings, earlier: Sequence[Law] = (), observer: Observer = NOBODY
) -> "Discovery | GivenForm":
    if settings.form is not None:
        return GivenForm(settings)
    from sr._search.discovery import Discovery

    return Discovery(settings, earlier, observer)
