"""JSON and JSON Lines to plain values and back, with faults that name their place."""
