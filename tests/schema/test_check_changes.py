import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eventspec
from eventspec import SoftwareEvent, checks
from eventspec.checks import count, custom, followed_by, order, spacing, where
from eventspec.schema.changes import fails_strict
from eventspec.software_events import Session


class Streams(Session):
    Trial: list[SoftwareEvent[int]]
    Cue: list[SoftwareEvent[str]]
    Lick: list[SoftwareEvent[int]]


def contract(*rules, name="Task"):
    return type(Streams)(name, (Streams,), {"__module__": __name__}, checks=rules)


def saved(model):
    return json.loads(json.dumps(eventspec.json_schema(model)))


def changes(old, new):
    return eventspec.schema_changes(saved(contract(*old)), contract(*new))


def effects(old, new):
    found = changes(old, new)
    return any(c.refuses_old_data for c in found), any(c.surprises_old_readers for c in found)


def licks(within, then="Lick", code="licks", **terms):
    return followed_by("Cue", then, within=within, code=code, **terms)


def few(session):
    assert len(session.Lick) < 5


def fewer(session):
    assert len(session.Lick) < 4


def test_a_schema_lists_the_checks_as_a_file_would(tmp_path):
    rules = [licks((0.1, None), where("Lick", value=1)), count("Cue", per="Trial", at_most=1)]
    for schema in (saved(contract(*rules)), contract(*rules).model_json_schema()):
        (tmp_path / "rules.json").write_text(json.dumps({"checks": schema["x-checks"]}))
        assert checks.read(tmp_path / "rules.json") == rules
    assert "x-checks" not in saved(Streams)


@pytest.mark.parametrize(
    ("looser", "tighter"),
    [
        ([], [licks(2)]),
        ([licks(2)], [licks(1)]),
        ([licks(2)], [licks(1, code="renamed")]),
        ([licks(None)], [licks((0.1, None))]),
        ([licks(2, tolerate=0.1)], [licks(2)]),
        ([licks(2, severity="warning")], [licks(2)]),
        ([count("Cue", at_most=2)], [count("Cue", at_least=1, at_most=2)]),
        ([order("Cue", "Lick", per="Trial")], [order("Trial", "Cue", "Lick", per="Trial")]),
        ([], [custom(few)]),
        ([custom(few, severity="warning")], [custom(few)]),
    ],
)
def test_a_new_or_tighter_error_refuses_old_data_and_the_way_back_does_not(looser, tighter):
    assert effects(looser, tighter) == (True, False)
    assert effects(tighter, looser) == (False, True)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (licks((0, 2)), licks((1, 3))),
        (licks(2), licks(2, "Trial")),
        (licks(2, where("Lick", value=1)), licks(2, where("Lick", value=True))),
        (order("Cue", "Lick", per="Trial"), order("Lick", "Cue", per="Trial")),
        (custom(few, code="few"), custom(fewer, code="few")),
    ],
)
def test_another_check_under_the_same_code_breaks_both_ways(one, other):
    assert effects([one], [other]) == (True, True)


def test_the_same_demands_in_other_words_break_nothing():
    halves = [spacing("Cue", within=(1, None), code="a"), spacing("Cue", within=3, code="b")]
    assert effects(halves, [spacing("Cue", within=(1, 3))]) == (False, False)
    assert changes([licks(2), custom(few)], [custom(few), licks(2)]) == []


def test_a_function_that_a_schema_has_no_digest_of_is_never_called_safe():
    schema = contract(custom(few)).model_json_schema()
    (change,) = eventspec.schema_changes(schema, schema)
    assert change.refuses_old_data
    assert "can't be decided" in change.message


def test_a_new_warning_fails_only_a_strict_validation():
    (change,) = changes([], [licks(2, severity="warning")])
    assert (change.refuses_old_data, fails_strict(change)) == (False, True)


def test_a_change_is_told_in_the_words_of_the_checks():
    (change,) = changes([licks(2)], [licks(1)])
    assert str(change) == (
        "the check 'licks' was an error (Each 'Cue' is followed by 'Lick' within 2 s), and is now "
        "an error (Each 'Cue' is followed by 'Lick' within 1 s) [refuses old data]"
    )


def test_the_members_of_a_union_are_compared_by_name():
    first = contract(licks(5), name="First")
    old, new = first | contract(licks(2)), first | contract(licks(1))
    (change,) = eventspec.schema_changes(old, new)
    assert (change.message[:8], change.refuses_old_data) == ("in Task,", True)


def test_a_kind_of_check_from_a_later_release_is_not_passed_over():
    later = saved(Streams) | {"x-checks": [{"check": "rate", "code": "calm", "at_most": 3}]}
    assert eventspec.schema_changes(later, later) == []
    assert eventspec.schema_changes(Streams, later)[0].refuses_old_data


WINDOWS = st.sampled_from([1, 2, (1, 2), (1, None), (2, 3)])
TERMS = {"tolerate": st.sampled_from([0, 0.5]), "severity": st.sampled_from(["error", "warning"])}
RULES = st.lists(
    st.builds(followed_by, st.just("Cue"), st.just("Lick"), within=WINDOWS, **TERMS)
    | st.builds(spacing, st.just("Cue"), within=WINDOWS, **TERMS),
    max_size=3,
).map(lambda rules: [one.model_copy(update={"code": f"c{at}"}) for at, one in enumerate(rules)])
TIMES = st.lists(st.integers(0, 6).map(float), min_size=1, max_size=3)


@settings(max_examples=40)
@given(RULES, RULES, st.lists(st.tuples(TIMES, TIMES), min_size=10, max_size=10))
def test_no_change_is_called_safe_that_fails_a_recording_which_passed(old, new, recordings):
    if not effects(old, new)[0]:
        for cues, lick_times in recordings:
            data = {"Cue": cues, "Lick": lick_times}
            if not old or eventspec.validate(data, checks=old).ok:
                assert not new or eventspec.validate(data, checks=new).ok
