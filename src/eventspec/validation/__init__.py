"""Validation of files, folders and data in any of the three formats."""

from eventspec.validation.entry import validate, validate_many

__all__ = ["validate", "validate_many"]
