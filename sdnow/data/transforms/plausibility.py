"""The last guard: whether the target, as the models will see it, can be quarterly GDP growth."""

import numpy as np

from sdnow.data.months import quarter_label
from sdnow.data.transforms.kinds import TARGET_TRANSFORMS
from sdnow.data.transforms.patterns import persistence, trend
from sdnow.errors import typed

# In percent a quarter. The fastest economies have kept up 3 or so, and the deepest single falls
# were near 30.
_USUAL_AT_MOST = 5
_USUAL_AT_LEAST = 0.03
_EVER = 60


def _fault(months: np.ndarray, growth: np.ndarray) -> str | None:
    usual = float(np.median(np.abs(growth)))
    if usual > _USUAL_AT_MOST or np.quantile(np.abs(growth), 0.75) < _USUAL_AT_LEAST:
        return f"it moves by {usual:.3g}% in a usual quarter"
    if np.abs(growth).max() > _EVER:
        at = int(np.abs(growth).argmax())
        return (
            f"it moves by {growth[at]:.3g}% in {quarter_label(months[at])}, as if its units had "
            "changed"
        )
    if len(growth) >= 16 and trend(growth) > 0.9 and persistence(growth) > 0.95:
        return "it climbs steadily, as a level does"
    return None


def implausible(name: str, transform: str, growth: np.ndarray, first: int) -> list[str]:
    """A warning, or none. `growth` is by month, from `first`."""
    known = np.isfinite(growth)
    fault = _fault(first + np.flatnonzero(known), growth[known]) if known.any() else None
    if not fault:
        return []
    return [
        f"The target '{name}' does not look like quarterly GDP growth after its transform, "
        f"{transform}: {fault}. Check its values, or give --transform {typed(f'{name}=KIND')} "
        f"with one of: {', '.join(TARGET_TRANSFORMS)}."
    ]
