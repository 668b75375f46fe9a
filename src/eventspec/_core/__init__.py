"""What the three formats share. Look here before you write a helper.

Beside the packages, `equality` says when two values are the same, `names` finds a free name or the
one that was meant, and `times` checks seconds and scales units.
"""
