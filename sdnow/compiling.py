"""Compiled functions kept on disk, so that a later process neither traces nor compiles them.

JAX's own cache is a global setting, and finds an entry only after tracing the function, which takes seconds.
"""

import hashlib
import io
import pickle
import platform
import shutil
import time
import warnings
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache, wraps
from importlib.metadata import version
from pathlib import Path
from types import FunctionType
from typing import Any

import jax
import numpy as np
from jax.experimental.serialize_executable import deserialize_and_load, serialize

from sdnow.errors import InputError, SdnowWarning
from sdnow.resources import cache_folder
from sdnow.storage import write_bytes

_TRACED = ("core", "models", "inference", "fitting")  # the folders whose code is compiled
_UNUSED_SECONDS = 30 * 86400  # after which the code of another version is deleted


@cache
def _build() -> str:
    """A digest of all that the machine code depends on, apart from the call itself."""
    folders = [Path(__file__).parent / name for name in _TRACED]
    sources = [file.read_bytes() for folder in folders for file in sorted(folder.rglob("*.py"))]
    sources.append(Path(__file__).read_bytes())
    libraries = [version(name) for name in ("jax", "jaxlib", "numpyro")]
    machine = platform.machine(), np.show_config("dicts")["SIMD Extensions"], jax.default_backend()
    return hashlib.sha256(repr((libraries, platform.python_version(), machine, sources)).encode()).hexdigest()[:16]


class _Call(pickle.Pickler):
    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, FunctionType) and not item.__module__.startswith("sdnow."):
            raise pickle.PicklingError
        return NotImplemented


def _file_for(*call: Any) -> Path | None:
    """None for a call with a user's function in it, which may be another one in the next process."""
    pickler = _Call(content := io.BytesIO())
    pickler.fast = True  # equal calls then give equal bytes
    try:
        pickler.dump(call)
    except (pickle.PicklingError, AttributeError, TypeError):
        return None
    return cache_folder() / "compiled" / _build() / hashlib.sha256(content.getvalue()).hexdigest()[:24]


def _load(file: Path, restore: Callable[[Any], Any]) -> Any:
    try:
        return restore(pickle.loads(zlib.decompress(file.read_bytes())))
    except Exception:  # whether absent, truncated or unfit for this machine, it is compiled and written again
        return None


def _keep(file: Path, content: Any) -> None:
    try:
        write_bytes(file, zlib.compress(pickle.dumps(content), 1))
    except InputError:
        advice = "Each run compiles again; set SDNOW_CACHE to a writable folder."
        warnings.warn(f"Cannot keep compiled code in {file.parents[1]}. {advice}", SdnowWarning, stacklevel=2)
    with suppress(OSError):
        for other in file.parents[1].iterdir():
            if other.is_dir() and time.time() - other.stat().st_mtime > _UNUSED_SECONDS:
                shutil.rmtree(other)


def _compile(lowered: Any, effort: int) -> Any:
    """The small loops of these models run as fast with little optimisation, and compile in half the time."""
    options = {"xla_backend_optimization_level": effort}
    # JAX 0.10 still has its older code generator, which is quicker. Any option may be gone in a later version.
    for attempt in (options | {"xla_cpu_use_fusion_emitters": False}, options):
        with suppress(jax.errors.JaxRuntimeError):
            return lowered.compile(attempt)
    return lowered.compile()


def compiled(static: int = 0, *, often: bool = True) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Like `jax.jit` with that many leading static arguments, for a function that is never called while tracing.

    One that is not called `often` is not optimised.
    """

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        executables: dict[Any, Any] = {}

        def build(key: tuple[Any, ...], arguments: tuple[Any, ...]) -> Any:
            file = _file_for(function.__module__, function.__name__, key[0], str(key[1:]))
            if file and (found := _load(file, lambda parts: deserialize_and_load(*parts))):
                return found
            executable = _compile(jax.jit(function, static_argnums=range(static)).lower(*arguments), int(often))
            if file:
                _keep(file, serialize(executable))
            return executable

        @wraps(function)
        def call(*arguments: Any) -> Any:
            leaves, structure = jax.tree.flatten(arguments[static:])
            types = tuple((getattr(leaf, "shape", ()), getattr(leaf, "dtype", type(leaf))) for leaf in leaves)
            key = arguments[:static], structure, types
            if key not in executables:
                executables[key] = build(key, arguments)
            return executables[key](*arguments[static:])

        return call

    return decorate


def remembered(function: Callable[..., Any]) -> Callable[..., Any]:
    """Keep the result of tracing in the same way, so that a later process need not even import NumPyro."""

    @lru_cache(maxsize=256)
    @wraps(function)
    def call(*arguments: Any) -> Any:
        file = _file_for(function.__module__, function.__name__, arguments)
        if file and (found := _load(file, lambda result: result)):
            return found
        result = function(*arguments)
        if file:
            _keep(file, result)
        return result

    return call
