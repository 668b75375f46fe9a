"""The model in which all formats meet."""
