"""Point processes in the pprox format: spike trains, song syllables, behavioural events."""

from eventspec.pprox._reading import read
from eventspec.pprox._writing import write
from eventspec.pprox.models import Pproc, Pprox
from eventspec.pprox.stimtrial import Pulse, StimTrial, StimTrialPprox, Stimulus

__all__ = [
    "Pproc",
    "Pprox",
    "Pulse",
    "StimTrial",
    "StimTrialPprox",
    "Stimulus",
    "read",
    "write",
]
