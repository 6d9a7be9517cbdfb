"""A snapshot and a spec to estimated stages; saving, loading and ArviZ."""
