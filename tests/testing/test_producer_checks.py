import pytest
from hypothesis import strategies as st

from eventspec import EventspecWarning, SoftwareEvent, checks, software_events
from eventspec.testing import check_producer

POKES = st.lists(st.integers(0, 50), unique=True).map(sorted)
PROMPT = checks.followed_by("Poke", "Water", within=0.5, code="prompt")


def rig(pokes, *, slow_after=99):
    delays = [0.25 if at < slow_after else 0.75 for at in range(len(pokes))]
    return {
        "Poke": [SoftwareEvent(name="Poke", timestamp=time) for time in pokes],
        "Water": [
            SoftwareEvent(name="Water", timestamp=time + delay)
            for time, delay in zip(pokes, delays, strict=True)
        ],
    }


def logger(pokes, folder, **options):
    with software_events.Writer(folder) as log:
        for stream in rig(pokes, **options).values():
            for event in stream:
                log.write(event)


@pytest.mark.parametrize("producer", [rig, logger])
def test_an_output_that_fails_a_check_is_shrunk_and_named(producer):
    options = {"writes_files": producer is logger, "max_examples": 30}
    check_producer(producer, POKES, checks=iter([PROMPT]), **options)
    with pytest.raises(AssertionError, match=r"(?s)the input\n    \[0, 1\]\n.*\[prompt\]"):
        check_producer(
            lambda *given: producer(*given, slow_after=1), POKES, checks=iter([PROMPT]), **options
        )


def test_an_empty_folder_is_held_to_the_checks():
    wanted = checks.count("Poke", at_least=1, code="pokes")
    with pytest.raises(AssertionError, match=r"(?s)the input\n    \[\]\n.*\[pokes\]"):
        check_producer(logger, POKES, checks=[wanted], writes_files=True)


def test_a_check_that_only_warns_fails_under_strict():
    rare = checks.count("Poke", at_most=1, severity="warning", code="rare")
    check_producer(rig, POKES, checks=[rare], max_examples=20)
    with pytest.raises(AssertionError, match=r"\[rare\]"):
        check_producer(rig, POKES, checks=[rare], strict=True)


def test_a_check_that_had_nothing_to_try_is_named():
    misspelt = checks.followed_by("Pok", "Water", within=0.5, code="misspelt")
    with pytest.warns(EventspecWarning, match="anything for misspelt to try"):
        check_producer(rig, POKES, checks=[PROMPT, misspelt], max_examples=10)


def test_what_is_not_a_check_is_not_blamed_on_the_producer():
    with pytest.raises(TypeError):
        check_producer(rig, POKES, checks=[len])
