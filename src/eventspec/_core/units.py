"""Values with units, from quantities, pint, astropy or unyt. No format has a place for a unit."""

from eventspec._core.faults import Fault


def has_units(value: object) -> bool:
    kind = type(value)
    if kind.__module__.startswith(("numpy", "pandas", "builtins")) or not hasattr(
        kind, "__array__"
    ):
        return False
    return hasattr(value, "units") or hasattr(value, "unit")


def units_fault(
    value: object, advice: str = "pass its magnitude, and name the unit in the key"
) -> Fault:
    unit = getattr(value, "dimensionality" if hasattr(value, "rescale") else "units", None)
    unit = getattr(value, "unit", None) if unit is None else unit
    return Fault("wrong-type", f"this value has units ({unit}), which would be lost; {advice}")
