"""Density nowcasts of GDP growth from a skew-t score-driven factor model."""

import lazy_loader

# The names in __init__.pyi are imported on first use, so that `sdnow --help` and the readers never
# wait for JAX.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__.remove("__version__")
