"""How JAX is run: in float64 and with its loops fused, leaving the caller's settings and environment as they were."""

import ctypes
import os
import platform
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

import jax

Progress = Callable[[str], None]
# XLA on a CPU otherwise dispatches each small operation of a scan on its own, which is five times slower.
FUSE_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000000"
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, KEPT_BYTES = -1, -3, 2**28


def silent(_: str) -> None:
    """The progress callback of a run that shows none."""


def _start_jax(**settings: str) -> None:
    """XLA reads its options only from the environment, and only once. They stand there for that moment alone."""
    flags = os.environ.get("XLA_FLAGS", "")
    added = {name: value for name, value in settings.items() if name not in os.environ}
    if "xla_backend_extra_options" not in flags:
        added["XLA_FLAGS"] = f"{flags} {FUSE_LOOPS}".strip()
    before = {name: os.environ[name] for name in added if name in os.environ}
    os.environ.update(added)
    try:
        jax.devices()
    finally:
        for name in added:
            del os.environ[name]
        os.environ.update(before)


_start_once = cache(_start_jax)


@contextmanager
def float64() -> Iterator[None]:
    _start_once()
    with jax.enable_x64(True):
        yield


@cache
def _reuse_memory() -> None:
    """glibc hands a large buffer back after each gradient. Getting it again takes longer than the gradient itself."""
    if platform.libc_ver()[0] == "glibc":
        for option in (M_TRIM_THRESHOLD, M_MMAP_THRESHOLD):
            ctypes.CDLL(None).mallopt(option, KEPT_BYTES)


def tune_process() -> None:
    """Run JAX on the calling thread, and keep its buffers. This is global: for the command line and its workers."""
    # A gradient takes a millisecond, and handing its parts from thread to thread would take as long again.
    jax.config.update("jax_cpu_enable_async_dispatch", False)
    _start_once(PJRT_NPROC="1")
    _reuse_memory()
