"""Two clocks that recorded the same pulses, and the data that is moved from one to the other.

`pairing` finds which pulse is which, or refuses. `fitting` makes a `Clock` of those pairs, and
`retiming` applies it to each kind of data.
"""
