"""NumPyro, imported on first use. A run that finds its compiled code never traces a model, and so saves a second."""

from typing import TYPE_CHECKING, Any


class _OnFirstUse:
    def __getattr__(self, name: str) -> Any:
        import numpyro

        return getattr(numpyro, name)


if TYPE_CHECKING:
    import numpyro
else:
    numpyro = _OnFirstUse()

__all__ = ["numpyro"]
