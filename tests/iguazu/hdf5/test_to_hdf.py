"""Whatever pandas' `to_hdf` writes reads rightly, or is refused with its true cause."""

import datetime as dt
import time
from zoneinfo import ZoneInfo

import dateutil.tz
import h5py
import numpy as np
import pandas as pd
import pytest

import eventspec
from eventspec import iguazu
from eventspec.iguazu.hdf5 import load_table
from tests.iguazu.hdf5.frames import KEY, events, objects, to_hdf

TIMES = pd.DatetimeIndex(["2031-01-10 09:00", "2031-07-10 09:00", "2031-07-11 09:00"], tz="UTC")
NUMBER_TYPES = "bool int8 uint16 int32 uint64 float16 float32 complex128 M8[s] M8[us] m8[ns]"

READABLE = {
    **{name: np.arange(3).astype(name) for name in NUMBER_TYPES.split()},
    "text": objects(["a.", "é", ""]),
    "dates": objects(TIMES.date),
    "categories": pd.Categorical(["a", None, "b"]),
    "ordered categories": pd.Categorical([3, 1, 3], ordered=True),
    "boolean categories": pd.Categorical([True, False, True]),
    "range": pd.RangeIndex(2, 8, 2),
    "business days": pd.date_range("2031", periods=3, freq="B"),
    "holidays": pd.bdate_range("2031", periods=3, freq="C", holidays=["2031-01-02"]),
    "offset": pd.date_range("2031", periods=3, freq=pd.DateOffset(months=1, days=2)),
}
NOT_READ = {
    "period": pd.period_range("2031", periods=3, freq="M"),
    "Period": objects(pd.period_range("2031", periods=3, freq="M")),
    "Interval": objects(pd.interval_range(0, 3)),
    "date offset": objects([pd.offsets.Week()] * 3),
}


@pytest.fixture(params=["fixed", "table", "data columns"])
def stored(request, tmp_path):
    """Return a function that has pandas store a frame in one of its layouts."""

    def store(frame, **options):
        layout = {"format": "table", "data_columns": True}
        layout = layout if request.param == "data columns" else {"format": request.param}
        try:
            return to_hdf(frame, tmp_path / "a.h5", **{"index": False} | layout | options)
        except (TypeError, ValueError, NotImplementedError, AssertionError, AttributeError):
            pytest.skip("pandas does not store this")

    store.layout = request.param
    return store


@pytest.fixture
def machine_zone():
    if not hasattr(time, "tzset"):
        pytest.skip("needs tzset")
    with pytest.MonkeyPatch.context() as patch:
        yield lambda name: (patch.setenv("TZ", name), time.tzset())
    time.tzset()


def table(name="lick", **columns):
    return events(3, name=objects([name] * 3), data=objects(["{}"] * 3), **columns)


def cells(values):
    return [None if pd.isna(value) else value for value in values]


def placed(values, place):
    if place == "column":
        return table(extra=pd.Series(values, dtype=values.dtype))
    if values.dtype == "float16":
        pytest.skip("pandas has no such index")
    return table().set_axis(pd.Index(values, dtype=values.dtype, name="extra"))


@pytest.mark.parametrize("place", ["column", "index"])
@pytest.mark.parametrize("kind", READABLE)
def test_columns_and_indexes_keep_their_values(stored, kind, place):
    path = stored(placed(READABLE[kind], place))
    if (kind, place, stored.layout) == ("boolean categories", "index", "fixed"):
        with h5py.File(path) as file:
            if "axis1_categories" not in file[KEY]:
                pytest.skip("this pandas leaves out the categories")
    found = iguazu.read_frame(path)
    assert cells(found["extra"] if place == "column" else found.index) == cells(READABLE[kind])


@pytest.mark.parametrize("place", ["column", "index"])
@pytest.mark.parametrize("kind", NOT_READ)
def test_what_is_not_read_is_named_and_called_neither_unsafe_nor_damaged(stored, kind, place):
    if (place, NOT_READ[kind].dtype) == ("index", object) and stored.layout != "fixed":
        pytest.skip("pandas stores only the text of such an index")
    (finding,) = eventspec.validate(stored(placed(NOT_READ[kind], place))).findings
    assert kind in finding.message
    assert (finding.code != "unsafe-pickle", "damaged" in finding.message) == (True, False)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("моргание", {"encoding": "cp1251"}),
        ("表示", {"encoding": "Shift_JIS"}),
        ("眨眼", {"encoding": "gbk"}),
        ("5 €", {"encoding": "iso8859-15"}),
        ("é", {"encoding": "L1"}),
        ("é", {"encoding": "utf-8-sig"}),
        ("é", {"encoding": "ascii", "errors": "surrogateescape"}),
        ("lick", {"nan_rep": "n.a."}),
        ("nan", {"nan_rep": "-"}),
        ("lick", {"min_itemsize": 40}),
        ("lick", {"index": True, "dropna": False, "mode": "w"}),
        ("lick", {"append": True}),
        ("lick", {"complevel": 5, "complib": "blosc:zstd"}),
    ],
)
def test_text_reads_under_each_option(stored, text, options):
    if options.get("encoding") == "ascii":
        text = text.encode().decode("ascii", "surrogateescape")
    labels = pd.Index([f"{text} {row}" for row in range(3)], dtype=object)
    found, _ = load_table(stored(table(text).set_axis(labels), **options), KEY)
    assert (list(found["name"]), list(found.index)) == ([text] * 3, list(labels))


def test_bytes_that_were_escaped_read_as_pandas_wrote_them(stored):
    name = b"souris \xe9.wav".decode(errors="surrogateescape")
    path = stored(table(file=objects([name] * 3)), errors="surrogateescape")
    assert list(iguazu.read_frame(path)["file"]) == [name] * 3


@pytest.mark.parametrize(
    ("encoding", "cause"),
    [("utf-16-le", "first zero byte"), ("zlib", "not read"), ("punycode", "not read")],
)
def test_an_encoding_that_cannot_be_trusted_is_named(tmp_path, encoding, cause):
    path = to_hdf(table(), tmp_path / "a.h5", format="table")
    with h5py.File(path, "r+") as file:
        file[KEY].attrs["encoding"] = np.bytes_(encoding)
    (finding,) = eventspec.validate(path).findings
    assert (encoding in finding.message, cause in finding.message) == (True, True)


@pytest.mark.parametrize(
    ("machine", "zone", "hours"),
    [
        ("Asia/Tokyo", dateutil.tz.tzlocal, [9, 9]),
        ("Europe/Paris", dateutil.tz.tzlocal, [0, 0]),  # The file lacks the rules of summer time.
        ("Europe/Paris", lambda: dateutil.tz.gettz("America/New_York"), [-5, -4]),
        ("Europe/Paris", lambda: dateutil.tz.tzoffset("rig", 7200), [2, 2]),
        ("Europe/Paris", lambda: ZoneInfo("America/Lima"), [-5, -5]),
    ],
)
def test_times_keep_their_instants_on_a_machine_in_another_zone(
    stored, machine_zone, machine, zone, hours
):
    machine_zone(machine)
    times = TIMES.as_unit("ns").tz_convert(zone())
    path = stored(table(begin=times, end=times).set_axis(times))
    machine_zone("Australia/Perth")
    found = iguazu.read(path)
    assert [event.begin for event in found] == list(found.to_frame().index) == list(TIMES)
    assert [event.end.utcoffset() / dt.timedelta(hours=1) for event in found][:2] == hours


def test_the_writers_etc_localtime_is_not_taken_for_the_readers(tmp_path):
    path = to_hdf(table(begin=TIMES, end=TIMES), tmp_path / "a.h5")
    with h5py.File(path, "r+") as file:
        zoned = [node for node in file[KEY].values() if "tz" in node.attrs]
        for node in zoned:
            node.attrs["tz"] = np.bytes_("dateutil//etc/localtime")
    assert zoned
    assert [(e.begin, e.begin.utcoffset()) for e in iguazu.read(path)] == [
        (moment, dt.timedelta()) for moment in TIMES
    ]


def test_a_clock_time_in_an_unnamed_zone_is_not_guessed(tmp_path, machine_zone):
    machine_zone("Europe/Paris")
    seen = objects([dt.datetime(2031, 7, 1, tzinfo=dateutil.tz.tzlocal())] * 3)
    (finding,) = eventspec.validate(to_hdf(table(seen=seen), tmp_path / "a.h5")).findings
    assert "a local zone that the file does not name" in finding.message


def test_two_columns_of_one_name_are_not_called_damage(stored):
    frame = table(a=1, b=2).rename(columns={"b": "a"})
    (finding,) = eventspec.validate(stored(frame, data_columns=None)).findings
    assert "two columns are named 'a'" in finding.message
