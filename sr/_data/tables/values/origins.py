"""Elapsed time, which is how a column of dates or clock times enters a formula."""

from typing import NamedTuple

import numpy as np

from sr._data.tables.values.dates import DAY, SECOND, Moment, read_clock, read_date

#: The length of each unit, in microseconds.
TIME_UNITS = {"day": DAY, "hour": 3600 * SECOND, "minute": 60 * SECOND, "second": SECOND}
_LEAST_SPAN = 3  # units


class Origin(NamedTuple):
    """The moment from which a column of times is counted, and the unit that it is counted in."""

    #: A date in ISO 8601, or a clock time.
    start: str
    unit: str
    #: Whether a clock time before the start belongs to the next day.
    passes_midnight: bool = False

    @property
    def is_clock(self) -> bool:
        return read_clock(self.start) is not None

    @property
    def moment(self) -> Moment:
        clock = read_clock(self.start)
        return read_date(self.start)["ymd"] if clock is None else clock

    def count_to(self, moments: np.ndarray, epoch: int = 0) -> np.ndarray:
        """The time that has elapsed at each moment, which is given since an epoch."""
        elapsed = moments - float(self.moment - epoch)
        return (elapsed % DAY if self.passes_midnight else elapsed) / TIME_UNITS[self.unit]

    def describe(self, name: str) -> str:
        midnight = ", on through midnight" if self.passes_midnight else ""
        return f"{name} is counted in {self.unit}s since {self.start}{midnight}."


def choose_origin(moments: np.ndarray, epoch: int, is_clock: bool, is_utc: bool) -> Origin:
    """Count from the earliest moment, in the longest unit that the column spans several times."""
    moments = moments[np.isfinite(moments)]
    if not len(moments):
        moments = np.zeros(1)
    passes_midnight = is_clock and _passes_midnight(moments)
    start = moments[0] if passes_midnight else moments.min()
    span = ((moments - start) % DAY).max() if passes_midnight else moments.max() - start
    unit = next((u for u, size in TIME_UNITS.items() if span >= _LEAST_SPAN * size), "second")
    whole, part = divmod(float(start), 1)
    nanoseconds = 1000 * (epoch + int(whole)) + round(1000 * part)
    text = _clock_text(max(nanoseconds, 0)) if is_clock else _date_text(nanoseconds, is_utc)
    return Origin(text, unit, passes_midnight)


def _passes_midnight(moments: np.ndarray) -> bool:
    """Whether the clock runs forward throughout, but for one jump back to the small hours."""
    steps = np.diff(moments)
    is_one_jump = np.count_nonzero(steps < 0) == 1 and steps.min() < -DAY / 2
    return bool(is_one_jump and moments[-1] < moments[0] and moments.max() < DAY)


def _clock_text(nanoseconds: int) -> str:
    seconds, rest = divmod(nanoseconds, 1000 * SECOND)
    fraction = f".{rest:09}".rstrip("0").rstrip(".")
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{fraction}"


def _date_text(nanoseconds: int, is_utc: bool) -> str:
    days, time_of_day = divmod(nanoseconds, 1000 * DAY)
    day = str(np.datetime64(days, "D"))
    if is_utc:
        return f"{day} {_clock_text(time_of_day)}Z"
    return f"{day} {_clock_text(time_of_day)}" if time_of_day else day
