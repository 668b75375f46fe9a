"""Typed, validated event data for neuroscience and behaviour labs."""
