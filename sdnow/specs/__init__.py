"""Spec files and sheets to a `Spec`."""
