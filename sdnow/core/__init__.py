"""The mathematics, on JAX arrays: no labels and no files."""

import os

# XLA on a CPU otherwise dispatches each small operation of a scan on its own, which is five times slower.
# It reads this option only from the environment, when JAX first runs. Results do not depend on it.
_FUSE_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000000"
if "xla_backend_extra_options" not in os.environ.get("XLA_FLAGS", ""):
    os.environ["XLA_FLAGS"] = f"{os.environ.get('XLA_FLAGS', '')} {_FUSE_LOOPS}".strip()
