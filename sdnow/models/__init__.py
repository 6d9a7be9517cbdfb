"""Specs, and the model families with the parts that they share."""
