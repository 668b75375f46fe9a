"""Bytes and text, from and to files that may be remote, gzipped or in any encoding."""
