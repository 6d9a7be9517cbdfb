"""The mathematics, on JAX arrays: no labels and no files."""
