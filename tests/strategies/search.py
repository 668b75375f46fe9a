"""Seeded searches of a strategy."""

from random import Random

from hypothesis import Phase, find, given, settings


def smallest(strategy, condition=lambda _: True):
    chosen = settings(max_examples=300, database=None, phases=[Phase.generate, Phase.shrink])
    return find(strategy, condition, settings=chosen, random=Random(0))


def examples(strategy, count=20):
    """Return what an ordinary test would be given. A health check that trips raises here."""
    found = []

    @settings(
        max_examples=count,
        derandomize=True,
        deadline=None,
        suppress_health_check=[],
        phases=[Phase.generate],
    )
    @given(strategy)
    def collect(example):
        found.append(example)

    collect()
    return found
