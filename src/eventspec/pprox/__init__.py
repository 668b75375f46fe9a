"""Point processes in the pprox format: spike trains, song syllables, behavioural events."""

from eventspec.pprox._frames import from_frames, to_frame, trials_frame
from eventspec.pprox._joining import concat
from eventspec.pprox._reading import read
from eventspec.pprox._selecting import group, select
from eventspec.pprox._timing import bin_counts, shift, sort, times, window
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
    "bin_counts",
    "concat",
    "from_frames",
    "group",
    "read",
    "select",
    "shift",
    "sort",
    "times",
    "to_frame",
    "trials_frame",
    "window",
    "write",
]
