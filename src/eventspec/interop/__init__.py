"""Adapters to the formats and libraries that labs archive and analyse with.

Each takes data of any of the three formats, and refuses by name what its target can't hold,
unless given `allow_loss=True`. A target's library is imported only when it is used.
"""

__all__: list[str] = []
