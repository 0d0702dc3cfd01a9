"""What the user has settled about a file."""

from dataclasses import dataclass

from sr._errors import InputError

DATE_ORDERS = ("dmy", "mdy", "ymd")
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclass
class Options:
    """Each field that is None is left to the file."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    #: The header's line, counted from 1; 0 for none.
    header: int | None = None
    sheet: str | None = None
    #: With commas between them, in place of the header's.
    names: str | None = None
    date_order: str | None = None
    transpose: bool | None = None

    def __post_init__(self) -> None:
        try:
            "".encode(self.encoding or "utf-8")  # which refuses codecs that are not for text
        except (LookupError, ValueError) as error:
            raise InputError(f"There is no --encoding {self.encoding}. Try cp1252.") from error
        if self.separator:
            self.separator = _SEPARATOR_NAMES.get(self.separator, self.separator)
            if len(self.separator) != 1 or self.separator in '"\n\r':
                raise InputError("The separator must be one character, `tab` or `space`.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"The decimal mark is {self.decimal!r}. Give '.' or ','.")
        if self.date_order not in (None, *DATE_ORDERS):
            raise InputError(f"The order of dates is {self.date_order!r}. Give dmy, mdy or ymd.")
