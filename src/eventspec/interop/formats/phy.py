"""The folder that Kilosort writes and phy curates: a sample number and a cluster for each spike.

`params.py` is Python, which other readers run. Here only its line `sample_rate = NUMBER` is read.
"""

from __future__ import annotations

import re
from math import isfinite
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eventspec._core import delimited
from eventspec._core.findings.errors import collecting_faults, warn
from eventspec._core.findings.faults import Fault, FaultError, FaultLog
from eventspec._core.findings.limits import EXACT_IN_A_FLOAT
from eventspec._core.findings.messages import advise, counted, listed, option, printable, short
from eventspec._core.io.folders import listing, refuse_special
from eventspec._core.io.sources import AnyPath, Source, as_path, is_location, name_of, opened
from eventspec._core.io.text import Text
from eventspec.interop.adapter import Format, Options
from eventspec.timeline.clocks import Times
from eventspec.timeline.tracks import Timeline, Track
from eventspec.timeline.trials import cut

_TIMES = "spike_times.npy"
_CLUSTERS = ("spike_clusters.npy", "spike_templates.npy")
"""Before curation there may be only the second."""
_IDS = ("cluster_id", "id")
_TABLE = re.compile(r"cluster_.*\.[ct]sv")
_SUPERSEDED = ("cluster_info.", "cluster_groups.")
"""phy's export of the other tables, and an older phy's labels. The others win where they differ."""
_RATE_LINE = re.compile(r"^[ \t]*sample_rate\b[^#\n]*", re.MULTILINE)


def _read(source: Source, options: Options) -> Timeline:
    if not is_location(source) or not (folder := as_path(source)).is_dir():
        if is_location(source):
            as_path(source).stat()  # One that is not there is refused as any other path is.
        raise ValueError(f"{name_of(source) or 'this'} is a file; give the sorter's whole folder")
    samples = _integers(_first_of(folder, _TIMES), "sample numbers")
    clusters = _integers(path := _first_of(folder, *_CLUSTERS), "ids of clusters")
    if len(samples) != len(clusters):
        sizes = f"{counted(len(clusters), 'value')}, but {_TIMES} has {len(samples):,}"
        message = f"{path.name} has {sizes}; they are not of one sorting"
        raise FaultError(Fault("invalid-value", message))
    rate = options.sample_rate or _sample_rate(folder / "params.py", options)
    units = _by_cluster(samples, clusters)
    described = _descriptions(folder, options)
    _warn_if_stale(folder, units, described)
    tracks = [
        Track("spikes", Times.from_seconds(units[id] / rate), id=id, metadata=described.get(id, {}))
        for id in _selected(list(units), options.select)
    ]
    return Timeline(list(map(cut, tracks)), metadata={"sampling_rate": rate}, natural="pprox")


def refuse_part(source: Source) -> None:
    """Point to the folder, if one of its files was named in its place."""
    if is_location(source):
        path = as_path(source)
        if path.name in (_TIMES, *_CLUSTERS, "params.py") and path.exists():
            problem = f"{path} is only a part of what phy or Kilosort writes"
            raise ValueError(printable(f"{problem}; give the sorter's whole folder, {path.parent}"))


def _first_of(folder: AnyPath, *names: str) -> AnyPath:
    for name in names:
        if (folder / name).exists():
            refuse_special(folder / name)
            return folder / name
    raise FaultError(Fault("missing-field", f"the folder has no {' or '.join(names)}"))


def _integers(path: AnyPath, meaning: str) -> NDArray[np.int64]:
    """Read one row or column of whole numbers, which MATLAB may have saved as floats."""
    with opened(path) as file, collecting_faults(None, name_of(path)):
        try:
            array = np.lib.format.read_array(file, allow_pickle=False)
        except (ValueError, MemoryError, SyntaxError, TokenError) as error:
            # The header is a Python literal, and a damaged one may claim any size.
            message = f"this is no whole .npy file of plain numbers: {printable(str(error))}"
            raise FaultError(Fault("syntax", message)) from None
        if array.dtype.kind not in "iuf" or array.size not in array.shape:
            found = f"{array.dtype} in the shape {array.shape}"
            raise FaultError(Fault("wrong-type", f"expected one column of {meaning}, not {found}"))
        array = array.ravel()
        fits = (array > -EXACT_IN_A_FLOAT) & (array < EXACT_IN_A_FLOAT)
        if array.dtype.kind == "f":
            fits &= array == np.trunc(array)
        if not fits.all():
            at = int(fits.argmin())
            message = f"{meaning} are whole numbers below 2**53, but this is {array[at]}"
            raise FaultError(Fault("invalid-value", message, (at,)))
        return array.astype(np.int64, copy=False)


def _sample_rate(path: AnyPath, options: Options) -> float:
    problem = f"{path} is missing, so the sample rate is unknown"
    if path.exists():
        refuse_special(path)
        with opened(path) as file, collecting_faults(None, name_of(path)):
            # What is repaired of the paths in it does not matter.
            text = Text(file, name_of(path), options.encoding).whole(FaultLog())
        lines = _RATE_LINE.findall(text.decode(errors="replace").replace("\r", "\n"))
        rates = set(map(_assigned_rate, lines))
        if len(rates) == 1 and (rate := rates.pop()):
            return rate
        found = listed(line.strip() for line in lines) if lines else "no sample_rate"
        problem = f"{path} must set sample_rate to one plain number above 0, but it has {found}"
    otherwise = "put the line sample_rate = HERTZ there"
    raise ValueError(
        advise(problem, "pass it in hertz, with {}", option("sample_rate"), otherwise=otherwise)
    )


def _assigned_rate(line: str) -> float | None:
    name, _, value = line.partition("=")
    try:
        rate = float(value.strip().removesuffix(";"))
    except ValueError:
        return None
    return rate if name.rstrip() == "sample_rate" and isfinite(rate) and rate > 0 else None


def _by_cluster(
    samples: NDArray[np.int64], clusters: NDArray[np.int64]
) -> dict[int, NDArray[np.int64]]:
    if not len(clusters):
        return {}
    # numpy sorts 16 bits by radix, which is several times as fast.
    is_narrow = clusters.min() >= 0 and clusters.max() < 2**16
    order = np.argsort(clusters.astype(np.uint16) if is_narrow else clusters, kind="stable")
    ids = clusters[order]
    starts = np.flatnonzero(ids[1:] != ids[:-1]) + 1
    return dict(zip(ids[[0, *starts]].tolist(), np.split(samples[order], starts), strict=True))


def _selected(ids: list[int], select: str | int | None) -> list[int]:
    chosen = [id for id in ids if select is None or str(id) == str(select)]
    if select is not None and not chosen:
        raise ValueError(f"no unit has the id {short(select)}; the ids are {listed(ids, 20)}")
    return chosen


def _descriptions(folder: AnyPath, options: Options) -> dict[int, dict[str, Any]]:
    """Return what the tables say of each cluster."""
    paths = [path for path in listing(folder) if _TABLE.fullmatch(path.name)]
    paths.sort(key=lambda path: (not path.name.startswith(_SUPERSEDED), path.name))
    described: dict[int, dict[str, Any]] = {}
    for path in paths:
        refuse_special(path)
        with opened(path) as file, collecting_faults(None, name_of(path)):
            text = Text(file, name_of(path), options.encoding)
            if text.head(1024).strip():
                for id, row in _rows(
                    delimited.read_table(text, _IDS, optional=lambda _: True), path, options
                ):
                    described.setdefault(id, {}).update(row)
    return described


def _rows(
    table: dict[str, delimited.Column], path: AnyPath, options: Options
) -> list[tuple[int, dict[str, Any]]]:
    if (heading := next((name for name in _IDS if name in table), None)) is None:
        warn(printable(f"{path} was not read, since it has no column cluster_id"))
        return []
    column = table.pop(heading)
    columns = {name: delimited.values(own, options.decimal) for name, own in table.items()}
    rows: dict[int, dict[str, Any]] = {}
    for row, id in enumerate(delimited.numbers(column, options.decimal)):
        if id is None or not float(id).is_integer():
            raise FaultError(column.fault(row, "wrong-type", "which is no cluster's number"))
        if id in rows:
            raise FaultError(column.fault(row, "invalid-value", "which an earlier row has too"))
        # A measure that could not be taken is saved as nan, which pprox has no place for.
        cells = ((name, own[row]) for name, own in columns.items())
        rows[int(id)] = {name: cell for name, cell in cells if cell is not None and cell == cell}
    return list(rows.items())


def _warn_if_stale(
    folder: AnyPath, units: dict[int, NDArray[np.int64]], described: dict[int, dict[str, Any]]
) -> None:
    """Sorting again replaces the arrays, and leaves the tables of the former curation."""
    counts = {id: row["n_spikes"] for id, row in described.items() if "n_spikes" in row}
    if stale := [id for id, count in counts.items() if count != len(units.get(id, ()))]:
        warn(
            f"{printable(str(folder))}: n_spikes of the tables is not the number of spikes in the "
            f"arrays for the clusters {listed(stale)}, so the labels may be of another sorting"
        )


FORMAT = Format(
    "phy",
    "phy or Kilosort",
    _read,
    recognizes_folder=lambda folder: (folder / _TIMES).exists(),
    options=("select", "sample_rate"),
)
