"""Density nowcasts of GDP growth from a skew-t score-driven factor model."""

from importlib import import_module
from typing import Any

from sdnow.version import __version__ as __version__

# Each name is imported on first use, so that `sdnow --help` and the readers never wait for JAX.
_HOMES = {
    "InputError": "sdnow.errors",
    "SdnowWarning": "sdnow.errors",
    "Vintages": "sdnow.data",
    "read": "sdnow.data",
    "sample": "sdnow.data",
    "fetch": "sdnow.data.download",
    "SkewT": "sdnow.core.skewt",
    "Fit": "sdnow.nowcasting.fitted",
    "fit": "sdnow.nowcasting.estimation",
    "load": "sdnow.nowcasting.fitted",
    "density": "sdnow.nowcasting.dataset",
    "risk": "sdnow.nowcasting.dataset",
    "news": "sdnow.nowcasting.news",
    "track": "sdnow.nowcasting.news",
    "upcoming": "sdnow.nowcasting.releases",
    "factor_model": "sdnow.models.factor",
    "ar_model": "sdnow.models.quarterly",
    "midas_model": "sdnow.models.quarterly",
    "bridge_model": "sdnow.models.quarterly",
    "backtest": "sdnow.evaluation.backtesting",
    "evaluate": "sdnow.evaluation.summary",
    "replicate": "sdnow.report.replication",
    "write_report": "sdnow.report.page",
    "export": "sdnow.report.exports",
    "plot_density": "sdnow.report.plots",
    "plot_fan": "sdnow.report.plots",
    "plot_news": "sdnow.report.plots",
    "plot_factor": "sdnow.report.plots",
    "plot_loadings": "sdnow.report.plots",
    "plot_track_record": "sdnow.report.plots",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sdnow' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
