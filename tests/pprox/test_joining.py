import datetime

import pytest

from eventspec import InvalidDataError, LossError, Pproc, Pprox, StimTrialPprox, pprox


def unit(**metadata):
    return Pprox(pprox=[Pproc(events=[1], index=0)], **metadata)


def test_shared_metadata_and_the_users_types_are_kept():
    class Trial(Pproc):
        index: int

    class Unit(Pprox[Trial]):
        day: datetime.date

    fields = {"day": datetime.date(2026, 3, 1), "seen": datetime.date(2026, 3, 2)}
    trials = [Trial(events=[n], index=n) for n in range(2)]
    parts = (Unit(pprox=[trial], **fields) for trial in trials)
    assert pprox.concat(parts) == Unit(pprox=trials, **fields)


@pytest.mark.parametrize("other", [{"day": 2}, {"day": True}, {}])
def test_metadata_that_differs_is_refused_by_name(other):
    with pytest.raises(LossError, match=r"'day', which differs \(1, .*conflicts='move'"):
        pprox.concat([unit(day=1), unit(**other)])


def test_metadata_that_differs_moves_or_is_dropped_on_request():
    parts = [unit(day=1, bird="R42"), unit(bird="R42")]
    moved = pprox.concat(parts, conflicts="move")
    assert [trial.model_extra for trial in moved.pprox] == [{"index": 0, "day": 1}, {"index": 0}]
    assert moved.model_extra == pprox.concat(parts, conflicts="drop").model_extra == {"bird": "R42"}
    assert parts[0] == unit(day=1, bird="R42")


@pytest.mark.parametrize("part", [unit(index=7), unit(offset=7), Pprox(pprox=[], day=1)])
def test_metadata_that_has_no_place_in_the_trials_is_not_moved(part):
    with pytest.raises(LossError):
        pprox.concat([part, unit()], conflicts="move")


def test_versions_schema_spellings_and_tracks_are_reconciled():
    bare = StimTrialPprox(pprox=[]).schema_uri.removesuffix("#")
    laser = StimTrialPprox(pprox=[], version="1.10", aux_tracks={"laser": {"channel": 1}})
    puff = StimTrialPprox(pprox=[], version="1.9", aux_tracks={"puff": {}}, schema_uri=bare)
    joined = pprox.concat([laser, puff, StimTrialPprox(pprox=[])])
    assert (joined.version, joined.aux_tracks) == ("1.10", {"laser": {"channel": 1}, "puff": {}})
    with pytest.raises(LossError, match="aux_tracks"):
        pprox.concat([laser, StimTrialPprox(pprox=[], aux_tracks={"laser": {"channel": 2}})])


def test_collections_of_different_schemas_meet_in_the_plainer_model():
    parts = [StimTrialPprox(pprox=[]), unit()]
    with pytest.raises(LossError, match="schema"):
        pprox.concat(parts)
    assert pprox.concat(parts, conflicts="drop") == unit()


def test_an_enforced_rule_holds_across_the_parts():
    class Unit(Pprox, enforce={"duplicate-trial"}):
        pass

    with pytest.raises(InvalidDataError, match="duplicate-trial"):
        pprox.concat([Unit(pprox=unit().pprox)] * 2)


def test_nothing_to_join_is_a_wrong_call():
    with pytest.raises(ValueError, match="no collections"):
        pprox.concat([])
