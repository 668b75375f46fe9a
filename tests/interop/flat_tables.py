"""Data for the adapters whose target is one sheet of events: CSV, BIDS and MNE."""

from math import inf, nan

from eventspec import IguazuEvents, SoftwareEvent, iguazu, pprox
from eventspec._core.models.plain import to_plain
from tests.interop import round_trips
from tests.interop.round_trips import table

TEXTS = [
    *("007", "NA", "n/a", "N/A", "nan", "None", "", " ", " a ", "true", "1", "1,5", "1.250"),
    *("=1+1", "'=1", "-", "-5", "@a", "+49", "[1]", "{", '"', 'a"b', "a\tb", "a\nb", "a\r\nb"),
    *("a\0", "{COLON}", "a:b", "é中\u2028", "\ufeff", "event", "2026-03-02"),
]
KEYS = [
    *("onset", "Onset", "duration", "begin", "END", "stop", "offset", "time", "label", "name"),
    *("trial_type", "Trial Type", "id", "ID", "data", "data.x", "x", "parents", "eventspec"),
    *("", " ", "a\tb", "a\nb", "a,b", "=k", "description", "ch_names", "response_time", "date"),
    *("StimulusPresentation", "Unnamed: 0", "n/a"),
]

AWKWARD = round_trips.AWKWARD | {
    "texts as ids, names and values": table(
        *((text, text, at, None, {"note": text}) for at, text in enumerate(TEXTS))
    ),
    "each text alone in a column": table(
        ("a", "x", 0, 1.25, {f"c{at}": text for at, text in enumerate(TEXTS)}),
        ("b", "x", 1, None, None),
    ),
    "texts among other payloads": [
        SoftwareEvent(name="x", timestamp=at, data=data)
        for at, data in enumerate([*TEXTS, "TRUE", "NaN", -1, {"data": 1}, {}, {"a": None}, None])
    ],
    "keys named like columns": [
        SoftwareEvent(name="x", timestamp=1.25, data=dict.fromkeys(KEYS, "1,5"))
    ],
    "keys named like columns, with dates": table(("a", "x", 0, None, dict.fromkeys(KEYS, 2))),
    "numbers of every kind": [
        SoftwareEvent(name="x", timestamp=at, data={"mixed": a, "huge": b, "flag": c})
        for at, (a, b, c) in enumerate([(1, -(10**450), True), (2.0, 1, None), (-0.0, 2**63, 1)])
    ],
    "a named zone across a change of clocks": IguazuEvents.from_frame(
        table(("a", "x", 0, None, {}), ("b", "x", 1, None, {}))
        .to_frame()
        .reset_index(drop=True)
        .assign(
            begin=lambda frame: (
                frame["begin"].where(frame["id"] == "a", frame["begin"][1].replace(month=7))
            ).dt.tz_localize("Europe/Zurich"),
            end=lambda frame: frame["begin"],
        )
    ),
}

NOT_FINITE = [
    SoftwareEvent(name="x", timestamp=at, data={"gain": gain, "all": [gain]})
    for at, gain in enumerate([nan, inf, None, 0.5])
]


def assert_same(back, data):
    """Also tell 1 from 1.0 and true, and a time's zone from another."""
    if isinstance(data, list):
        assert [repr(sorted(e.data.items())) for e in back if isinstance(e.data, dict)] == [
            repr(sorted(e.data.items())) for e in data if isinstance(e.data, dict)
        ]
    if isinstance(data, IguazuEvents):
        assert list(map(_offset, back.to_frame().begin)) == list(
            map(_offset, data.to_frame().begin)
        )
    round_trips.assert_same(back, data)


def _offset(time):
    return time.utcoffset()


def format_of(data):
    return "software-events" if isinstance(data, list) else data.__event_format__


def start_of(data):
    """Return an origin for dated events, and None for seconds."""
    return data[0].begin if isinstance(data, IguazuEvents) and data else None


def payloads(events):
    return [to_plain(event.data) for event in events]


def real_data(corpus):
    whole_lines = (corpus / "software_events" / "EyeCamera.json").read_bytes().rpartition(b"\n")[0]
    yield [SoftwareEvent.model_validate_json(line) for line in whole_lines.splitlines()]
    yield from map(pprox.read, sorted((corpus / "pprox").iterdir()))
    yield from map(iguazu.standardize, sorted((corpus / "timeflux").iterdir()))
