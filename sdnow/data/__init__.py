"""From files to vintages: readers, dates, transforms and downloads. Nothing here imports JAX."""

from sdnow.data.reading import read, sample
from sdnow.data.snapshot import Snapshot
from sdnow.data.vintages import Vintages

__all__ = ["Snapshot", "Vintages", "read", "sample"]
