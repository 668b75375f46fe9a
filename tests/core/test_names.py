import pytest

from eventspec._core.findings.messages import did_you_mean
from eventspec._core.names import free_name


@pytest.mark.parametrize(
    ("form", "names"),
    [
        ({}, ["id", "id_", "id__"]),
        ({"prefix": "data."}, ["id", "data.id", "data.data.id"]),
        ({"numbered": True}, ["id", "id_2", "id_3"]),
        ({"numbered": True, "suffix": ""}, ["id", "id2", "id3"]),
    ],
)
def test_free_names_keep_the_forms_that_stored_files_have(form, names):
    for count, name in enumerate(names):
        assert free_name("id", names[:count], **form) == name
        assert free_name("id", names[:count].__contains__, **form) == name


@pytest.mark.parametrize("typed", ["ONSET", "on_set", "onest", "onsets", "onset_s"])
def test_a_near_name_is_suggested_whatever_its_case_and_punctuation(typed):
    assert did_you_mean(typed, ["offset", "onset", "label"]) == "did you mean 'onset'?"


@pytest.mark.parametrize("typed", ["reward", "", "?", "x" * 10_000])
def test_nothing_is_suggested_for_a_name_unlike_all(typed):
    assert did_you_mean(typed, ["onset", "label", "#"]) == ""
