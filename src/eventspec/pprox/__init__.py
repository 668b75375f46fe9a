"""Point processes in the pprox format: spike trains, song syllables, behavioural events."""

from typing import TYPE_CHECKING

from eventspec._core.lazy import on_first_use

if TYPE_CHECKING:
    from eventspec.pprox.binning import rates
    from eventspec.pprox.frames import from_frames, to_frame, trials_frame
    from eventspec.pprox.models import Pproc, Pprox
    from eventspec.pprox.operations import concat, group, select
    from eventspec.pprox.reading import loads, read
    from eventspec.pprox.stimtrial import Pulse, StimTrial, StimTrialPprox, Stimulus
    from eventspec.pprox.streams import PprocStream, iter_pprocs, write_stream
    from eventspec.pprox.timing import bin_counts, shift, sort, times, window
    from eventspec.pprox.upgrading import Upgraded, upgrade
    from eventspec.pprox.writing import dumps, write
else:
    __getattr__, __dir__ = on_first_use(
        __name__,
        {
            "binning": ("rates",),
            "frames": ("from_frames", "to_frame", "trials_frame"),
            "reading": ("loads", "read"),
            "operations": ("concat", "group", "select"),
            "streams": ("PprocStream", "iter_pprocs", "write_stream"),
            "timing": ("bin_counts", "shift", "sort", "times", "window"),
            "upgrading": ("Upgraded", "upgrade"),
            "writing": ("dumps", "write"),
            "models": ("Pproc", "Pprox"),
            "stimtrial": ("Pulse", "StimTrial", "StimTrialPprox", "Stimulus"),
        },
    )

__all__ = [
    "Pproc",
    "PprocStream",
    "Pprox",
    "Pulse",
    "StimTrial",
    "StimTrialPprox",
    "Stimulus",
    "Upgraded",
    "bin_counts",
    "concat",
    "dumps",
    "from_frames",
    "group",
    "iter_pprocs",
    "loads",
    "rates",
    "read",
    "select",
    "shift",
    "sort",
    "times",
    "to_frame",
    "trials_frame",
    "upgrade",
    "window",
    "write",
    "write_stream",
]
