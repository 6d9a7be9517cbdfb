"""What is asked of the data, whether by options, by a saved fit or by a spec."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from sdnow.data.snapshots.lags import Lag, checked_lag
from sdnow.data.snapshots.left_out import parse_span
from sdnow.data.transforms.indicator_kinds import IndicatorKind
from sdnow.data.transforms.kinds import transform_name


@dataclass(frozen=True)
class Choices:
    """None and empty mean "work it out". Names are spelt as the user spelt them."""

    target: str | None = None
    series: Sequence[str] | None = None  # "*" stands for all
    transforms: Mapping[str, str] = field(default_factory=dict)
    lags: Mapping[str, Lag] = field(default_factory=dict)
    adjust: bool = True
    fiscal_start: int | None = None  # the first month of the fiscal year, with January as 0
    among: Sequence[str] | None = None  # the only series to take, where none are listed
    fred_md_series: Sequence[str] = ()  # those to take from FRED-MD, where none are listed
    derived: Mapping[str, str] = field(default_factory=dict)
    descriptions: Mapping[str, str] = field(default_factory=dict)
    kinds: Mapping[str, IndicatorKind] = field(default_factory=dict)
    left_out: Sequence[str] = ()  # values to treat as missing, such as "sales:2024-09"

    @staticmethod
    def checked(
        target: str | None = None,
        series: str | Sequence[str] | None = None,
        transforms: Mapping[str, str | int] | None = None,
        lags: Mapping[str, Lag] | None = None,
    ) -> "Choices":
        """From a user's arguments."""
        if isinstance(series, str):
            series = [series]
        return Choices(
            None if target is None else str(target),
            None if series is None else [str(name) for name in series],
            {str(name): transform_name(kind) for name, kind in (transforms or {}).items()},
            {str(name): checked_lag(name, lag) for name, lag in (lags or {}).items()},
        )

    @property
    def listed(self) -> list[str] | None:
        """The indicators that are asked for by name, or None if the choice is left open."""
        return None if self.series is None or "*" in self.series else list(self.series)

    @property
    def left_out_series(self) -> list[str]:
        return [parse_span(text)[0] for text in self.left_out]

    def over(self, other: "Choices") -> "Choices":
        """These choices, with `other` filling what they leave open."""
        among = self.among
        if among is None and self.series is None:
            among = other.among
        return Choices(
            target=self.target or other.target,
            series=other.series if self.series is None else self.series,
            transforms=_over(self.transforms, other.transforms),
            lags=_over(self.lags, other.lags),
            adjust=self.adjust and other.adjust,
            fiscal_start=other.fiscal_start if self.fiscal_start is None else self.fiscal_start,
            among=among,
            fred_md_series=self.fred_md_series or other.fred_md_series,
            derived=_over(self.derived, other.derived),
            descriptions=_over(self.descriptions, other.descriptions),
            kinds=_over(self.kinds, other.kinds),
            left_out=list(dict.fromkeys([*other.left_out, *self.left_out])),
        )


def _over(own: Mapping, other: Mapping) -> dict:
    """The own settings come last, so that they also win over another spelling of their names."""
    return {name: value for name, value in other.items() if name not in own} | dict(own)
