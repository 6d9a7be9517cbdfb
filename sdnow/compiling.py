"""Compiled functions kept on disk, so that a later process neither traces nor compiles them.

JAX's own cache is a global setting, and finds an entry only after tracing the function, which takes
seconds. Whatever goes wrong with this cache, the function is simply compiled again.
"""

import hashlib
import io
import os
import pickle
import platform
import shutil
import time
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

from sdnow.errors import InputError, warn
from sdnow.resources import cache_folder
from sdnow.runtime import compile_program, loops_are_fused
from sdnow.storage import write_bytes

Function = Callable[..., Any]
_COMPILED_SOURCES = (
    "core/*.py",
    "models/**/*.py",
    "inference/*.py",
    "fitting/**/*.py",
    "compiling.py",
    "runtime.py",
)
# The code of another version is deleted once it is this old.
_UNUSED_SECONDS = 30 * 86400


@cache
def _build() -> str:
    """A digest of all that the machine code depends on, apart from the call itself."""
    files = [file for each in _COMPILED_SOURCES for file in Path(__file__).parent.glob(each)]
    parts = (
        [file.read_bytes() for file in sorted(files)],
        [version(name) for name in ("jax", "jaxlib", "numpyro")],
        platform.python_version(),
        platform.machine(),
        np.show_config("dicts")["SIMD Extensions"],
        jax.default_backend(),
        os.environ.get("XLA_FLAGS", ""),
    )
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


class _CallPickler(pickle.Pickler):
    """A pickler that refuses a user's function, whose name may mean another in the next process."""

    def reducer_override(self, item: object) -> Any:
        if isinstance(item, FunctionType) and not item.__module__.startswith("sdnow."):
            raise pickle.PicklingError
        return NotImplemented


def _file_for(function: Function, *call: object) -> Path | None:
    """Name the file that keeps this call's result, or give None if it cannot be kept."""
    content = io.BytesIO()
    pickler = _CallPickler(content)
    # Without the pickler's memo, equal calls give equal bytes.
    pickler.fast = True
    try:
        pickler.dump((function.__module__, function.__name__, call))
    except (pickle.PicklingError, AttributeError, TypeError):
        return None
    name = hashlib.sha256(content.getvalue()).hexdigest()[:24]
    return cache_folder() / "compiled" / _build() / name


def _read(file: Path | None) -> Any:
    if file is not None:
        with suppress(Exception):
            return pickle.loads(zlib.decompress(file.read_bytes()))
    return None


def _keep(file: Path | None, content: object) -> None:
    if file is None:
        return
    try:
        write_bytes(file, zlib.compress(pickle.dumps(content), 1))
    except InputError:
        warn(
            f"Cannot keep compiled code in {file.parents[1]}. Each run compiles again; set "
            "SDNOW_CACHE to a writable folder."
        )
    with suppress(OSError):
        for other in file.parents[1].iterdir():
            if other.is_dir() and time.time() - other.stat().st_mtime > _UNUSED_SECONDS:
                shutil.rmtree(other)


def _stored_program(file: Path | None, arguments: tuple[Any, ...]) -> tuple[Function, Any] | None:
    """The program in `file`, if it is there and runs on these arguments. Otherwise None."""
    if parts := _read(file):
        with suppress(Exception):
            code, inputs, outputs = parts
            # By default JAX would spread it over every device that the caller has set up.
            program = deserialize_and_load(
                code, inputs, outputs, execution_devices=jax.devices()[:1]
            )
            return program, program(*arguments)
    return None


def _first_call(
    function: Function, static: tuple[Any, ...], arguments: tuple[Any, ...], often: bool
) -> tuple[Function, Any]:
    """The program for a call that this process has not made yet, and its result."""
    signature = str(_signature(arguments))
    file = _file_for(function, static, signature, "fused")
    if found := _stored_program(file, arguments):
        return found
    if not loops_are_fused():
        # Slow code is kept apart, so that it never stands in for the fast code.
        file = _file_for(function, static, signature, "unfused")
        if found := _stored_program(file, arguments):
            return found
    jitted = jax.jit(function, static_argnums=range(len(static)))
    program = compile_program(jitted.lower(*static, *arguments), optimised=often)
    with suppress(jax.errors.JaxRuntimeError, pickle.PicklingError, ValueError):
        _keep(file, serialize(program))
    return program, program(*arguments)


def _signature(arguments: tuple[Any, ...]) -> tuple[object, ...]:
    """The structure, shapes and types of the arguments, which decide the program."""
    leaves, structure = jax.tree.flatten(arguments)
    shapes = tuple(getattr(leaf, "shape", ()) for leaf in leaves)
    types = tuple(getattr(leaf, "dtype", type(leaf)) for leaf in leaves)
    return structure, shapes, types


def compiled(static: int = 0, *, often: bool = True) -> Callable[[Function], Function]:
    """Compile a function as `jax.jit` does, and keep its code. Never call it while tracing.

    Args:
        static: The number of leading arguments that are static.
        often: Whether it is called often enough to be worth optimising.

    Returns:
        The decorator.
    """

    def decorate(function: Function) -> Function:
        programs: dict[object, Function] = {}

        @wraps(function)
        def call(*arguments: Any) -> Any:
            options, arrays = arguments[:static], arguments[static:]
            key = options, _signature(arrays)
            if key in programs:
                return programs[key](*arrays)
            programs[key], result = _first_call(function, options, arrays, often)
            return result

        return call

    return decorate


def remembered(function: Function) -> Function:
    """Keep the result of a function that traces a model, in the same way."""

    @lru_cache(maxsize=256)
    @wraps(function)
    def call(*arguments: Any) -> Any:
        file = _file_for(function, arguments)
        result = _read(file)
        if result is None:
            result = function(*arguments)
            _keep(file, result)
        return result

    return call
