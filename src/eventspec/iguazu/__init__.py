"""Iguazu event tables."""
