"""The serializations of pprox, each between bytes and plain values."""
