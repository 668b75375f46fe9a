from xml.etree import ElementTree

from eventspec import Pproc, Pprox, StimTrial, StimTrialPprox

MARKUP = "<script>&\"'"


def parsed(collection):
    return ElementTree.fromstring(collection._repr_html_())


def rows(view):
    return [[cell.text for cell in row] for row in view.iter("tr")]


def test_the_view_has_counts_metadata_and_a_row_for_each_trial():
    trials = [Pproc(events=[1.5, 0.25], marks={"mV": [1, 2]}), Pproc(events=[], offset=0, n=0)]
    view = parsed(Pprox(pprox=trials, area="HVC"))
    assert ["".join(p.itertext()) for p in view.iter("p")] == [
        "Pprox: 2 trials, 2 events",
        "area: HVC",
    ]
    assert rows(view) == [
        [None, "events", "marks", "offset", "n"],
        ["0", "2 from 0.25 to 1.5 s", "'mV'", None, None],
        ["1", "0", None, "0.0", "0"],
    ]


def test_a_stimulus_shows_its_name():
    trial = StimTrial(events=[], interval=(0, 2), stimulus={"name": "song", "interval": (0, 1)})
    assert "'song'" in rows(parsed(StimTrialPprox(pprox=[trial])))[1][-1]


def test_all_text_is_escaped():
    trial = Pproc(events=[1], marks={MARKUP: [1]}, **{MARKUP: MARKUP})
    view = parsed(Pprox(pprox=[trial], **{MARKUP: [MARKUP]}))
    assert list(view.iter("script")) == []
    assert [row[-1] for row in rows(view)] == [MARKUP, MARKUP]
    assert "mathjax_ignore" in view.get("class")


def test_the_view_of_a_large_collection_is_small():
    many = {f"{n}{'k' * 999}": "v" * 999 for n in range(100)}
    collection = Pprox(pprox=[Pproc(events=range(100), **many)] * 500, **many)
    assert len(collection._repr_html_()) < 12_000
    assert [row[0] for row in rows(parsed(collection))[5:8]] == ["4", "...", "495"]
    assert "and 88 more" in collection._repr_html_()
