from xml.etree import ElementTree

from eventspec import IguazuEvents

BEGIN = "2026-03-02T09:30:00.000000250+01:00"


def test_the_view_has_each_column_as_text():
    row = {"id": "<b>", "name": "a&b\n", "begin": BEGIN, "data": {"<i>": 1}, "<u>": 2}
    view = ElementTree.fromstring(IguazuEvents([row])._repr_html_())
    assert view.findtext("p/strong") == "IguazuEvents: 0 sequences, 1 point event"
    assert [[cell.text for cell in row] for row in view.iter("tr")] == [
        [None, "id", "name", "begin", "end", "data", "<u>"],
        ["0", "<b>", r"a&b\n", BEGIN, None, "{'<i>': 1}", "2"],
    ]


def test_a_long_table_shows_its_ends():
    table = IguazuEvents([{"id": f"{n:03}", "begin": BEGIN, "end": BEGIN} for n in range(300)])
    ids = [row[1].text for row in ElementTree.fromstring(table._repr_html_()).find("table/tbody")]
    assert ids == ["000", "001", "002", "003", "004", "...", "295", "296", "297", "298", "299"]


def test_an_empty_table_has_only_a_heading():
    assert [part.tag for part in ElementTree.fromstring(IguazuEvents([])._repr_html_())] == ["p"]
