"""From files to vintages: readers, dates, transforms and downloads. Nothing here imports JAX."""

from sdnow.data.reading.sources import read, sample
from sdnow.data.snapshots.snapshot import Snapshot
from sdnow.data.vintages.collection import Vintages

__all__ = ["Snapshot", "Vintages", "read", "sample"]
