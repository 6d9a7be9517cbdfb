"""How JAX is run: in float64 without changing the caller's precision, and with compiled code kept on disk."""

import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import jax

from sdnow.errors import SdnowWarning
from sdnow.resources import cache_folder

Progress = Callable[[str], None]


def silent(_: str) -> None:
    """The progress callback of a run that shows none."""


@contextmanager
def float64() -> Iterator[None]:
    with jax.enable_x64(True):
        yield


def tune_process() -> None:
    """Set JAX up for speed, before its first use. This is global, so only the command line and its workers call it."""
    # A gradient takes a millisecond, and handing its parts from thread to thread would take as long again.
    os.environ.setdefault("PJRT_NPROC", "1")
    jax.config.update("jax_cpu_enable_async_dispatch", False)
    _keep_compiled_code()


def _keep_compiled_code() -> None:
    """Turn on JAX's compilation cache, unless there is one or the cache folder cannot be written."""
    if jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        return
    folder = cache_folder() / "compiled"
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    if folder.is_dir() and os.access(folder, os.W_OK):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
        jax.config.update("jax_traceback_in_locations_limit", 0)
        # An entry that cannot be read or written is only compiled again.
        warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    else:
        advice = "Each run compiles again; set SDNOW_CACHE to a writable folder."
        warnings.warn(f"Cannot keep compiled code in {folder}. {advice}", SdnowWarning, stacklevel=2)
