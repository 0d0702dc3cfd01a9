"""Whoever answers these settings. A given form needs no network, and so no torch."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from sr._laws.law import Law
from sr._search.given_form import GivenForm
from sr._search.settings import Settings

if TYPE_CHECKING:
    from sr._search.discovery import Discovery


def solver_for(
    settings: Settings,
    earlier: Sequence[Law] = (),
    on_progress: Callable[[str], None] = lambda text: None,
    on_interim: Callable[[Law], None] | None = None,
) -> "Discovery | GivenForm":
    if settings.form is not None:
        return GivenForm(settings)
    from sr._search.discovery import Discovery

    return Discovery(settings, earlier, on_progress, on_interim)
