"""Pickles are kept for years, so new ones name public paths only, and old ones still load."""

import io
import pickle
import pickletools

import pytest
from pydantic import BaseModel

import eventspec
from eventspec import IguazuEvents, Pproc, SoftwareEvent, pprox
from tests.support import SAMPLES, refusal


class Dose(BaseModel):
    ml: list[float]


def table():
    rows = [{"id": "a", "begin": "2026-03-02T09:30", "data": {"ml": [1]}}]
    return IguazuEvents[Dose].from_frame(IguazuEvents(rows).to_frame().set_axis([7]))


MAKERS = {
    "trial": lambda: Pproc[Dose](events=[1], marks={"ml": [2]}),
    "collection": lambda: pprox.read(SAMPLES / "unit.pprox"),
    "upgraded": lambda: pprox.upgrade(io.BytesIO(b'{"pprox": [{"event": [1], "units": "ms"}]}')),
    "event": lambda: SoftwareEvent[Dose](name="a", timestamp_source="harp", data={"ml": []}),
    "table": table,
    "report": lambda: refusal(pprox.loads, '{"events": [true]}'),
    "error": lambda: eventspec.InvalidDataError(eventspec.validate({"events": [True]})),
}


@pytest.mark.parametrize("name", MAKERS)
def test_a_pickle_names_nothing_private(name):
    thing = MAKERS[name]()
    stored = pickle.dumps(thing)
    texts = [text for _, text, _ in pickletools.genops(stored) if isinstance(text, str)]
    ours = [text for text in texts if text.startswith("eventspec")]
    assert ours
    assert [text for text in ours if "._" in text] == []
    assert repr(pickle.loads(stored)) == repr(thing)


def test_the_enums_load_by_their_path_in_release_0_1():
    stored = b"ceventspec.software_events._dialects\nDataType\n(Vnumber\ntR."
    assert pickle.loads(stored) is eventspec.DataType.NUMBER


def test_a_layout_as_release_0_1_pickled_it_keeps_the_frames_index():
    old = table()
    layout = pickle.loads(b"ceventspec.iguazu._layout\nLayout\n.")
    vars(old)["_frame_layout"] = layout(**vars(old)["_frame_layout"])
    assert pickle.loads(pickle.dumps(old)).to_frame().index.tolist() == [7]
