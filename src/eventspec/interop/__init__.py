"""Adapters to the formats and libraries that labs archive and analyse with.

Each takes data of any of the three formats, and refuses by name what its target can't hold,
unless given `allow_loss=True`. A target's library is imported only when it is used.
"""

from eventspec.interop._audacity import read_audacity, write_audacity
from eventspec.interop._bids import read_bids, write_bids
from eventspec.interop._csv import read_csv, read_tsv, write_csv, write_tsv
from eventspec.interop._mne import from_mne, to_mne
from eventspec.interop._neo_reading import from_neo
from eventspec.interop._neo_writing import to_neo
from eventspec.interop._nwb_reading import from_nwb, read_nwb
from eventspec.interop._nwb_writing import to_nwb, write_nwb
from eventspec.interop._pynapple_reading import from_pynapple
from eventspec.interop._pynapple_writing import to_pynapple
from eventspec.interop._toelis import read_toelis, write_toelis

__all__ = [
    "from_mne",
    "from_neo",
    "from_nwb",
    "from_pynapple",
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
    "write_audacity",
    "write_bids",
    "write_csv",
    "write_nwb",
    "write_toelis",
    "write_tsv",
]
