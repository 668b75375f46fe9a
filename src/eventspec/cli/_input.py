"""The arguments by which `convert`, `show` and `plot` read a file of any format."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

from eventspec._core.display import short

if TYPE_CHECKING:
    from eventspec.interop.adapter import Options

From = Annotated[
    str | None,
    typer.Option(
        "--from",
        metavar="FORMAT",
        help="The input's format, such as csv or nwb, if its name and content should not decide.",
    ),
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="ROLE=HEADING",
        help="A table's column for the role time, end, duration, name or id. It may be repeated.",
    ),
]
TimeUnit = Annotated[
    str | None,
    typer.Option(
        "--time-unit", metavar="UNIT", help="The unit of a table's times: s, ms, us or ns."
    ),
]
Select = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="The one part of a file to read, such as an NWB table or unit."
    ),
]
DayFirst = Annotated[
    bool | None,
    typer.Option(
        "--day-first/--month-first", show_default=False, help="How a table's 03/04/2026 is meant."
    ),
]
Decimal = Annotated[
    str | None, typer.Option("--decimal", metavar="SIGN", help="A table's decimal sign: . or ,")
]


def reading(column: list[str] | None, select: str | None, **others: Any) -> Options:
    """Return the options for reading, from the flags of the same names."""
    from eventspec.interop.adapter import Options

    columns: dict[str, str] = {}
    for text in column or ():
        role, is_paired, heading = text.partition("=")
        if not is_paired or role.strip() in columns:
            example = "once for each role, as in --column time=t0"
            raise ValueError(f"--column takes ROLE=HEADING {example}, not {short(text)}")
        columns[role.strip()] = heading
    part = int(select) if select and select.isascii() and select.isdecimal() else select
    return Options(columns=columns or None, select=part, **others)
