"""Checks over time. A model says whether data is well formed, and a check whether the experiment
went as it should.

>>> from eventspec import checks
>>> print(checks.never("Lick", after="Trial", before="Cue"))
No 'Lick' lies between 'Trial' and the next 'Cue'.
"""

from eventspec.checks.declaring import (
    count,
    custom,
    followed_by,
    never,
    order,
    preceded_by,
    spacing,
    where,
)
from eventspec.checks.files import read

# Pickles find each kind of check here.
from eventspec.checks.models import (  # noqa: F401
    PLAUSIBLE,
    Check,
    Count,
    Custom,
    FollowedBy,
    Never,
    Order,
    Plausible,
    PrecededBy,
    Spacing,
    Where,
)

__all__ = [
    "PLAUSIBLE",
    "Check",
    "Where",
    "count",
    "custom",
    "followed_by",
    "never",
    "order",
    "preceded_by",
    "read",
    "spacing",
    "where",
]
