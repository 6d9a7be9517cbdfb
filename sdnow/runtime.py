"""All that touches the settings of JAX or of the process.

The library changes a setting only for the length of a call. `tune_process` and `preload_workers`
change them for good, so only the command line and the workers that sdnow starts may call them.

JAX is imported inside the functions, because `sdnow --help` imports this module.
"""

import atexit
import gc
import multiprocessing.forkserver
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jax.stages import Compiled, Lowered
    from threadpoolctl import ThreadpoolController

# XLA on a CPU otherwise dispatches each small operation of a scan on its own, which is five times
# slower. It takes this option only from the environment, and only when it starts.
FUSE_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000000"


@contextmanager
def restoring_environment() -> Iterator[None]:
    """Undo every change that the block makes to the environment variables."""
    before = dict(os.environ)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)


@cache
def _start_jax(one_thread: bool = False) -> None:
    """Start XLA with our options. This does nothing if the caller has started it already."""
    import jax

    with restoring_environment():
        flags = os.environ.get("XLA_FLAGS", "")
        if "xla_backend_extra_options" not in flags:
            os.environ["XLA_FLAGS"] = f"{flags} {FUSE_LOOPS}".strip()
        if one_thread:
            os.environ.setdefault("PJRT_NPROC", "1")
        jax.devices()


@cache
def _thread_pools() -> "ThreadpoolController":
    # SciPy has a BLAS of its own, which the controller finds only if it is loaded.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def fixed_numerics() -> Iterator[None]:
    """Compute in float64 and on one BLAS thread.

    The number of threads changes the rounding, which an optimiser magnifies. With one, a fit does
    not depend on the machine's cores or on `OMP_NUM_THREADS`.
    """
    import jax

    _start_jax()
    with jax.enable_x64(True), _thread_pools().limit(limits=1):
        yield


@cache
def loops_are_fused() -> bool:
    """Whether XLA took `FUSE_LOOPS`, which it did not if the caller started JAX first."""
    import jax

    def loop(values: jax.Array) -> jax.Array:
        return jax.lax.fori_loop(0, 100, lambda _, each: jax.numpy.sin(each), values)

    program = jax.jit(loop).lower(jax.ShapeDtypeStruct((4096,), "float32")).compile()
    return "small_call" in (program.as_text() or "")


def compile_program(lowered: "Lowered", optimised: bool) -> "Compiled":
    """Compile a lowered function with little optimisation, or with none.

    The small loops of these models run as fast that way, and compile in half the time.
    """
    import jax

    level: dict[str, Any] = {"xla_backend_optimization_level": int(optimised)}
    older_generator = level | {"xla_cpu_use_fusion_emitters": False}
    # A later JAX may lack either option.
    for options in (older_generator, level):
        with suppress(jax.errors.JaxRuntimeError):
            return lowered.compile(options)
    return lowered.compile()


@cache
def collect_less() -> None:
    """Run the garbage collector less often, since imports make millions of objects that live on."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


def tune_process() -> None:
    """Run JAX on the calling thread.

    A gradient takes a millisecond, and handing it from thread to thread would take as long again.
    """
    import jax

    jax.config.update("jax_cpu_enable_async_dispatch", False)
    _start_jax(one_thread=True)


def preload_workers(jobs: int, module: str) -> None:
    """Import `module` once for all local workers, while this process reads the data.

    The workers are then forked from that import, which is safe on Linux alone.
    """
    if jobs == 1 or sys.platform != "linux":
        return
    os.environ["DASK_DISTRIBUTED__WORKER__MULTIPROCESSING_METHOD"] = "forkserver"
    multiprocessing.set_forkserver_preload(["distributed", module])
    # The workers inherit this, and so leave Ctrl-C to the client.
    on_interrupt = signal.signal(signal.SIGINT, signal.SIG_IGN)
    multiprocessing.forkserver.ensure_running()
    signal.signal(signal.SIGINT, on_interrupt)
