"""The arguments by which `convert`, `show` and `plot` read a file of any format."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, get_type_hints

import typer

from eventspec._core.display import short
from eventspec.cli._arguments import Encoding, Key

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


class Reading(NamedTuple):
    """The flags themselves, each of which `reads_a_file` gives to a command."""

    from_: From = None
    key: Key = None
    encoding: Encoding = None
    day_first: DayFirst = None
    decimal: Decimal = None
    column: Columns = None
    time_unit: TimeUnit = None
    select: Select = None

    def options(self, to: str | None = None) -> Options:
        from eventspec.interop.adapter import Options

        columns: dict[str, str] = {}
        for text in self.column or ():
            role, is_paired, heading = text.partition("=")
            if not is_paired or role.strip() in columns:
                example = "once for each role, as in --column time=t0"
                raise ValueError(f"--column takes ROLE=HEADING {example}, not {short(text)}")
            columns[role.strip()] = heading
        flags: dict[str, Any] = self._asdict() | {"columns": columns or None, "to": to}
        del flags["from_"], flags["column"]
        if self.select and self.select.isascii() and self.select.isdecimal():
            flags["select"] = int(self.select)
        return Options(**flags)


def reads_a_file(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of `Reading` in place of a command's last parameter, `reading`."""

    @wraps(command)
    def with_flags(**given: Any) -> None:
        reading = Reading(*map(given.pop, Reading._fields))
        command(**given, reading=reading)

    *own, last = inspect.signature(command).parameters.values()
    hints = get_type_hints(Reading, include_extras=True)
    flags = [last.replace(name=name, annotation=hint, default=None) for name, hint in hints.items()]
    with_flags.__annotations__ = {each.name: each.annotation for each in (*own, *flags)}
    with_flags.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
    return with_flags
