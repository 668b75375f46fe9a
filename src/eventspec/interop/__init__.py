"""Adapters to the formats and libraries that labs archive and analyse with.

Each takes data of any of the three formats, and refuses by name what its target can't hold,
unless given `allow_loss=True`. A target's library is imported only when it is used.
"""

from eventspec.interop.files import read, write
from eventspec.interop.formats.audacity import read_audacity, write_audacity
from eventspec.interop.formats.bids import read_bids, write_bids
from eventspec.interop.formats.csv import read_csv, read_tsv, write_csv, write_tsv
from eventspec.interop.formats.mne import from_mne, to_mne
from eventspec.interop.formats.neo import from_neo, to_neo
from eventspec.interop.formats.nwb import from_nwb, read_nwb, to_nwb, write_nwb
from eventspec.interop.formats.pynapple import from_pynapple, to_pynapple
from eventspec.interop.formats.toelis import read_toelis, write_toelis

__all__ = [
    "from_mne",
    "from_neo",
    "from_nwb",
    "from_pynapple",
    "read",
    "read_audacity",
    "read_bids",
    "read_csv",
    "read_nwb",
    "read_toelis",
    "read_tsv",
    "to_mne",
    "to_neo",
    "to_nwb",
    "to_pynapple",
    "write",
    "write_audacity",
    "write_bids",
    "write_csv",
    "write_nwb",
    "write_toelis",
    "write_tsv",
]
