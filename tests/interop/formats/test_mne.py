import warnings
from datetime import UTC, datetime
from math import inf, isnan, nan

import numpy as np
import pandas as pd
import pytest
from hypothesis import given

from eventspec import EventspecWarning, LossError, SoftwareEvent, convert
from eventspec.interop import from_mne, to_mne
from tests.interop.flat_tables import (
    AWKWARD,
    NOT_FINITE,
    assert_same,
    format_of,
    payloads,
    real_data,
)
from tests.interop.round_trips import ANY_DATA, ORIGIN, collection, table
from tests.support import refusal

mne = pytest.importorskip("mne")

START = datetime(2026, 3, 2, 9, 30, tzinfo=UTC)


def there_and_back(data, to=None):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "saving these annotations in a FIF", EventspecWarning)
        return from_mne(to_mne(data), to)


def through_fif(annotations, folder):
    annotations.save(folder / "events-annot.fif", verbose="error")
    return mne.read_annotations(folder / "events-annot.fif")


def recording(meas_date):
    raw = mne.io.RawArray(np.zeros((1, 6000)), mne.create_info(["Cz"], 100), verbose="error")
    return raw.set_meas_date(meas_date)


@given(data=ANY_DATA.filter(lambda data: getattr(data, "pprox", True)))
def test_generated_data_comes_back(data):
    assert_same(there_and_back(data, format_of(data)), data)


@pytest.mark.parametrize("name", [name for name in AWKWARD if name != "no trials"])
def test_awkward_data_comes_back_in_its_own_format(name):
    assert_same(there_and_back(AWKWARD[name]), AWKWARD[name])


def test_the_corpus_comes_back(corpus):
    for data in real_data(corpus):
        assert_same(there_and_back(data), data)


def test_nan_and_null_stay_apart():
    assert repr(payloads(there_and_back(NOT_FINITE))) == repr(payloads(NOT_FINITE))


def test_metadata_without_any_event_is_a_loss():
    with pytest.raises(LossError, match="the metadata 'bird'"):
        to_mne(collection(bird="R42"))


def test_extras_are_plain_scalars_and_only_nested_values_are_json(tmp_path):
    data = {"side": "007", "hit": True, "gain": 0.5, "path": [1, {"x": None}], "duration": 3}
    events = table(("a", "go", 0, 1, data), ("b", "go", 2, None, data))
    annotations = through_fif(to_mne(events), tmp_path)
    assert dict(annotations.extras[1]) == {
        "id": "b",
        "side": "007",
        "hit": True,
        "gain": 0.5,
        "path": '[1,{"x":null}]',
        "data.duration": 3,
    }
    assert annotations.duration.tolist() == [1, 0]
    assert from_mne(annotations) == events


@pytest.mark.parametrize("origin", [ORIGIN, "2026-03-02T10:30:00+01:00", "2026-03-02T09:30:00"])
def test_orig_time_is_in_pythons_own_utc(origin):
    annotations = to_mne([SoftwareEvent(name="go", timestamp=2)], origin=origin)
    assert (annotations.orig_time, annotations.onset[0]) == (START, 2)
    assert annotations.orig_time.tzinfo is UTC


def test_an_origin_finer_than_a_microsecond_moves_no_event():
    events = table(("a", "go", 1.000000999, None, {}), ("b", "go", 2, None, {}))
    assert to_mne(events).onset[0] == pytest.approx(999e-9, abs=1e-12)
    assert from_mne(to_mne(events)) == events


def test_a_recording_aligns_dated_events_by_date_and_gives_them_back():
    events = table(("a", "go", 5, 6, {"side": "L"}), ("b", "stop", 20.5, None, {}))
    raw = recording(START).set_annotations(to_mne(events))
    assert raw.annotations.onset.tolist() == [5, 20.5]
    assert from_mne(raw.annotations) == events


def test_cropping_away_the_first_annotation_keeps_the_others_readable():
    log = [SoftwareEvent(name=name, timestamp=at, data="[1]") for at, name in enumerate("ab")]
    assert from_mne(to_mne(log).crop(0.5, 2, use_orig_time=False)) == log[1:]


def test_a_large_clock_keeps_its_fractions_in_fif_if_its_origin_is_known(tmp_path):
    log = [SoftwareEvent(name="go", timestamp=3.8e9 + fraction) for fraction in (0.25, 7.5)]
    annotations = through_fif(to_mne(log, origin="1904-01-01T00:00:00Z"), tmp_path)
    assert annotations.onset.tolist() == [0.25, 7.5]
    assert annotations.orig_time == pd.Timestamp("1904-01-01", tz=UTC) + pd.Timedelta(3.8e9, "s")
    assert from_mne(annotations) == log


def test_a_large_clock_without_an_origin_warns_of_fif():
    log = [SoftwareEvent(name="go", timestamp=3.8e9 + 0.25)]
    with pytest.warns(EventspecWarning, match=r"move 1 onset by up to 0\.25 s"):
        assert from_mne(to_mne(log)) == log


@pytest.mark.parametrize("to", [None, "pprox", "software-events"])
def test_mnes_own_annotations_keep_channels_extras_and_unknown_durations(to):
    extras = [{"score": np.float64(0.5), "who": None}, {"id": 7}, None]
    theirs = mne.Annotations(
        [1, 2, 3], [0, 0.5, nan], ["go", "BAD_", ""], START, [[], ["Cz"], []], extras=extras
    )
    back = to_mne(from_mne(theirs, to), origin=START)
    assert back.onset.tolist() == [1, 2, 3]
    assert (back.duration[:2].tolist(), isnan(back.duration[2])) == ([0, 0.5], True)
    assert back.description.tolist() == ["go", "BAD_", ""]
    assert back.ch_names.tolist() == [(), ("Cz",), ()]
    assert payloads(from_mne(back, "iguazu")) == [{"score": 0.5, "who": None}, {"id": 7}, None]


def test_annotations_without_a_date_need_an_origin_only_for_iguazu():
    annotations = mne.Annotations([1.5], [0], ["go"])
    assert from_mne(annotations).pprox[0].events == [1.5]
    with pytest.raises(ValueError, match="origin"):
        from_mne(annotations, "iguazu")
    assert from_mne(annotations, "iguazu", origin=START)[0].begin.microsecond == 500_000


def test_an_unnamed_event_that_is_renamed_in_mne_keeps_its_new_name():
    annotations = to_mne(table(("a", None, 0, None, {}))).rename({"event": "go"})
    assert convert(from_mne(annotations), "iguazu")[0].name == "go"


@pytest.mark.parametrize(
    ("onset", "duration", "extra", "code", "path"),
    [
        (nan, 0, {}, "not-finite", "/0/onset"),
        (1, inf, {}, "not-finite", "/0/duration"),
        (1, -1, {}, "out-of-range", "/0/duration"),
        (1, 0, {"eventspec": "{"}, "syntax", "/0/eventspec"),
    ],
)
def test_a_bad_annotation_is_refused_with_its_place(onset, duration, extra, code, path):
    report = refusal(from_mne, mne.Annotations([onset], [duration], ["go"], extras=[extra]))
    assert [(finding.code, finding.path) for finding in report.findings] == [(code, path)]


def test_a_recording_is_not_mistaken_for_its_annotations():
    with pytest.raises(TypeError, match=r"raw\.annotations"):
        from_mne(recording(None))


@pytest.mark.parametrize("name", ["BadgeScan", "badminton", "edge_on"])
def test_a_name_that_mne_takes_as_an_order_gets_a_warning(name):
    with pytest.warns(EventspecWarning, match=f"order to reject or skip.*'{name}'"):
        to_mne([SoftwareEvent(name=name, timestamp=1)])


def test_a_name_in_mnes_own_spelling_is_meant_as_an_order():
    assert to_mne([SoftwareEvent(name="BAD_blink", timestamp=1)]).description[0] == "BAD_blink"


def test_times_from_a_fif_file_have_no_digits_past_the_nanosecond(tmp_path):
    mne.Annotations([0.013], [0.1], ["blink"]).save(tmp_path / "a-annot.fif")
    [blinks] = from_mne(mne.read_annotations(tmp_path / "a-annot.fif")).pprox
    assert blinks.events == [0.013]


def log_of(*rows):
    return [SoftwareEvent(name=name, timestamp=time, data=data) for name, time, data in rows]


WITHOUT_NEED_OF_EXTRAS = {
    "no payloads": log_of(("tone", 2, None), ("press", 3, None), ("tone", 5, None)),
    "name by name": log_of(("tone", 2, None), ("tone", 5, None), ("press", 3, None)),
    "payloads of another name": log_of(("tone", 2, None), ("press", 3, 7), ("tone", 5, None)),
}


@pytest.mark.parametrize("origin", [None, START])
@pytest.mark.parametrize("log", WITHOUT_NEED_OF_EXTRAS.values(), ids=WITHOUT_NEED_OF_EXTRAS)
def test_mne_makes_epochs_of_a_name_without_payloads_and_the_log_still_comes_back(log, origin):
    raw = recording(origin).set_annotations(to_mne(log, origin=origin))
    epochs = mne.Epochs(raw, event_id=["tone"], verbose="error")
    assert (epochs.events[:, 0].tolist(), epochs.metadata) == ([200, 500], None)
    assert from_mne(raw.annotations) == log
    assert from_mne(raw.annotations.copy().crop(4, 6, use_orig_time=False)) == log_of(
        ("tone", 5, None)
    )


def test_mnes_own_annotations_go_back_without_extras():
    theirs = mne.Annotations([1, 2], [0, 0.5], ["tone", "blink"])
    assert not any(to_mne(from_mne(theirs)).extras)
