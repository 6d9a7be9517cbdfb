"""Many economies into a prior."""
