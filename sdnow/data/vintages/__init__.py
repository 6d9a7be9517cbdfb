"""Series to what was known at a time: snapshots, transforms and outcomes."""
