"""Estimated stages to densities, and `Fit`, the object that users hold."""
