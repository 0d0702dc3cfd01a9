"""The options that commands share, and the headings that `--help` lists them under."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option
from typer.core import TyperCommand

from sr._settings import DEFAULT_SECONDS

Texts = list[str] | None

_COLUMNS, _NOISE, _FORMULA = "Columns", "Noise", "What you know of the formula"
_CONSTRAINTS, _SEARCH, _RESULT = "Units and constraints", "The search", "The result"
_READING = "Reading a file that is ambiguous"


class Sectioned(TyperCommand):
    """A command whose help lists its options under their headings."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
                heading = getattr(parameter, "rich_help_panel", None) or usual
                sections.setdefault(heading, []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)


Target = Annotated[
    Texts,
    Option(
        metavar="COLUMN",
        help="What to explain; by default the last column. Repeat it for several.",
        rich_help_panel=_COLUMNS,
    ),
]
Columns = Annotated[
    Texts,
    Option(
        metavar="A,B",
        help="The inputs; by default all other columns of numbers.",
        rich_help_panel=_COLUMNS,
    ),
]
By = Annotated[
    str | None,
    Option(
        metavar="COLUMN",
        help="Labels of groups, which share one formula but not all its constants.",
        rich_help_panel=_COLUMNS,
    ),
]
LeaveOut = Annotated[
    Texts,
    Option(
        metavar="ROWS",
        help="Lines of the file, such as 7,12-15; or rows in ranges, such as x=3:5,y=10:.",
        rich_help_panel=_COLUMNS,
    ),
]
Complex = Annotated[
    str | None,
    Option(
        "--complex",
        metavar="RE,IM",
        help="The real and imaginary parts of a complex target.",
        rich_help_panel=_COLUMNS,
    ),
]
Polar = Annotated[
    str | None,
    Option(metavar="SIZE,PHASE", help="Its modulus and its phase.", rich_help_panel=_COLUMNS),
]
Implicit = Annotated[
    bool,
    Option(
        "--implicit",
        help="Find a formula of all the columns that is constant.",
        rich_help_panel=_COLUMNS,
    ),
]

Sigma = Annotated[
    Texts,
    Option(
        metavar="COLUMN",
        help="The target's error bars, which weigh the rows.",
        rich_help_panel=_NOISE,
    ),
]
SigmaOf = Annotated[
    Texts,
    Option(
        metavar="x=dx", help="An input, and the column of its error bars.", rich_help_panel=_NOISE
    ),
]
Trials = Annotated[
    str | None,
    Option(
        metavar="COLUMN",
        help="The target counts the yeses out of so many trials.",
        rich_help_panel=_NOISE,
    ),
]
Loss = Annotated[
    str,
    Option(
        metavar="NAME",
        help="auto, squared, relative, robust, absolute, quantile:0.9, poisson or binomial.",
        rich_help_panel=_NOISE,
    ),
]

Form = Annotated[
    Texts,
    Option(
        metavar="FORMULA",
        help="Fit only this formula's parameters. Several forms and models are compared.",
        rich_help_panel=_FORMULA,
    ),
]
NamedModel = Annotated[
    Texts,
    Option(
        metavar="NAME",
        help='Fit only this named model, such as hill or "3*voigt + line". See `sr models`.',
        rich_help_panel=_FORMULA,
    ),
]
Handbook = Annotated[
    Texts,
    Option(
        metavar="FILE",
        help="Named models of your own; or none, to search without any.",
        rich_help_panel=_FORMULA,
    ),
]
Template = Annotated[
    str | None,
    Option(
        metavar="FORMULA",
        help='One with unknown functions, such as "a*f(x) + g(t)".',
        rich_help_panel=_FORMULA,
    ),
]
Guess = Annotated[
    Texts,
    Option(
        metavar="FORMULA",
        help='One to search on from, such as "a*x/(b+x)".',
        rich_help_panel=_FORMULA,
    ),
]
Define = Annotated[
    Texts,
    Option(
        metavar="FUNCTION",
        help='One of your own, such as "sigmoid(u) = 1/(1+exp(-u))".',
        rich_help_panel=_FORMULA,
    ),
]
Start = Annotated[
    Texts,
    Option(
        metavar="a=2,b=0.1", help="Starting values for named parameters.", rich_help_panel=_FORMULA
    ),
]
Bounds = Annotated[
    Texts,
    Option(metavar="k=0:,a=1:2", help="Their least and greatest values.", rich_help_panel=_FORMULA),
]
Fix = Annotated[
    Texts, Option(metavar="n=2", help="Values at which they are held.", rich_help_panel=_FORMULA)
]
Share = Annotated[
    Texts,
    Option(metavar="a,b", help="Parameters that all groups share.", rich_help_panel=_FORMULA),
]
Own = Annotated[
    Texts,
    Option(
        metavar="a,b",
        help="Those that each group has for itself, or all.",
        rich_help_panel=_FORMULA,
    ),
]

Units = Annotated[
    Texts,
    Option(
        metavar="t=s,y=m/s",
        help="The columns' units, where the file does not give them.",
        rich_help_panel=_CONSTRAINTS,
    ),
]
Dimensionless = Annotated[
    bool,
    Option(
        "--dimensionless",
        help="Allow only pure numbers as constants.",
        rich_help_panel=_CONSTRAINTS,
    ),
]
Operators = Annotated[
    str | None,
    Option(
        metavar="A,B",
        help='The only ones to use, such as "+,*,/,exp".',
        rich_help_panel=_CONSTRAINTS,
    ),
]
MaxSize = Annotated[
    int | None, Option(metavar="N", help="The greatest complexity.", rich_help_panel=_CONSTRAINTS)
]
MaxNesting = Annotated[
    int | None,
    Option(
        metavar="N",
        help="The most functions that may stand inside each other.",
        rich_help_panel=_CONSTRAINTS,
    ),
]
Increasing = Annotated[
    Texts,
    Option(
        metavar="A,B",
        help="Inputs along which the formula never falls.",
        rich_help_panel=_CONSTRAINTS,
    ),
]
Decreasing = Annotated[
    Texts,
    Option(metavar="A,B", help="Inputs along which it never rises.", rich_help_panel=_CONSTRAINTS),
]
Positive = Annotated[
    bool,
    Option(
        "--positive",
        help="The formula is above zero all over the inputs' ranges.",
        rich_help_panel=_CONSTRAINTS,
    ),
]
Through = Annotated[
    Texts,
    Option(
        metavar="x=0,y=0",
        help="A point that it passes through. Repeat it for several.",
        rich_help_panel=_CONSTRAINTS,
    ),
]
Require = Annotated[
    Texts, Option(metavar="A,B", help="Inputs that it must read.", rich_help_panel=_CONSTRAINTS)
]

Time = Annotated[
    float | None,
    Option(
        metavar="SECONDS",
        help=f"The limit for each target or system; by default {DEFAULT_SECONDS:g}.",
        rich_help_panel=_SEARCH,
    ),
]
Evaluations = Annotated[
    int | None,
    Option(
        metavar="N",
        help="A limit on candidates in place of the time: one seed, one answer.",
        rich_help_panel=_SEARCH,
    ),
]
Seed = Annotated[int, Option(metavar="N", help="The random seed.", rich_help_panel=_SEARCH)]
Jobs = Annotated[
    int,
    Option(
        metavar="N", help="Processes on this machine; -1 for one a core.", rich_help_panel=_SEARCH
    ),
]
Scheduler = Annotated[
    str | None,
    Option(
        metavar="ADDRESS",
        help="A Dask scheduler, whose workers then do the work.",
        rich_help_panel=_SEARCH,
    ),
]
Reconstructor = Annotated[
    str,
    Option(
        metavar="NAME", help="Such as beam, prim, bfs, kmst-bfs or exact.", rich_help_panel=_SEARCH
    ),
]
Predictor = Annotated[
    str,
    Option(
        metavar="NAME",
        help="network, or prior: the control that ignores the data.",
        rich_help_panel=_SEARCH,
    ),
]
Checkpoint = Annotated[
    Path | None, Option(metavar="FILE", help="A network from `sr train`.", rich_help_panel=_SEARCH)
]
Search = Annotated[
    bool,
    Option(
        help="--no-search is the paper's method: at most 100 trees, fitted.",
        rich_help_panel=_SEARCH,
    ),
]
StopEarly = Annotated[
    bool,
    Option(help="--no-stop-early uses the whole limit.", rich_help_panel=_SEARCH),
]
Resume = Annotated[
    Path | None,
    Option(metavar="FILE", help="Search on from a saved model.", rich_help_panel=_SEARCH),
]

AsJson = Annotated[bool, Option("--json", help="Print one JSON object.", rich_help_panel=_RESULT)]
Save = Annotated[
    Path | None,
    Option(metavar="FILE", help="Save the whole result as JSON.", rich_help_panel=_RESULT),
]
SaveEvery = Annotated[
    float,
    Option(metavar="SECONDS", help="How often to save during a search.", rich_help_panel=_RESULT),
]
Report = Annotated[
    Path | None,
    Option(metavar="FILE", help="Write an HTML page on the result.", rich_help_panel=_RESULT),
]
Plot = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="Write the figure alone, as .pdf, .svg or .png.",
        rich_help_panel=_RESULT,
    ),
]
Log = Annotated[
    str,
    Option(
        metavar="AXES",
        help="The logarithmic axes of figures: x, y, xy or none.",
        rich_help_panel=_RESULT,
    ),
]
Derive = Annotated[
    Texts,
    Option(
        metavar="ratio=v/k",
        help="A quantity to work out from the constants, with its error.",
        rich_help_panel=_RESULT,
    ),
]
Table = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="Write the constants and quantities as CSV, a row for each group.",
        rich_help_panel=_RESULT,
    ),
]
Journal = Annotated[
    Path | None,
    Option(
        metavar="FILE", help="Keep the results; a stopped run goes on.", rich_help_panel=_RESULT
    ),
]

Encoding = Annotated[
    str | None, Option(metavar="NAME", help="Its encoding.", rich_help_panel=_READING)
]
Separator = Annotated[
    str | None, Option(metavar="CHAR", help="A character, tab or space.", rich_help_panel=_READING)
]
Decimal = Annotated[
    str | None, Option(metavar="CHAR", help="The decimal mark, . or ,", rich_help_panel=_READING)
]
Header = Annotated[
    int | None,
    Option(metavar="LINE", help="The line of the names; 0 for none.", rich_help_panel=_READING),
]
Sheet = Annotated[
    str | None, Option(metavar="NAME", help="A workbook's sheet.", rich_help_panel=_READING)
]
Names = Annotated[
    str | None,
    Option(metavar="A,B", help="Every column's name, in order.", rich_help_panel=_READING),
]
DateOrder = Annotated[
    str | None,
    Option(
        metavar="ORDER", help="dmy, mdy or ymd, for dates like 01/02/03.", rich_help_panel=_READING
    ),
]
Transpose = Annotated[
    bool | None,
    Option(
        "--transpose/--no-transpose",
        help="Whether each quantity is a row.",
        rich_help_panel=_READING,
    ),
]


def choose_handbook(files: Texts) -> list[str] | bool:
    """The user's files; or else whether the built-in handbook is wanted."""
    return files != ["none"] and (files or True)


def join(entries: Texts) -> str | None:
    """The text of an option that may be repeated, or have commas."""
    return ",".join(entries) if entries else None
