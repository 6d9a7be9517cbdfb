"""From files to vintages: readers, dates, transforms and downloads. Nothing here imports JAX."""

from sdnow.data.reading.sources import read, sample
from sdnow.data.vintages.collection import Vintages
from sdnow.data.vintages.snapshot import Snapshot

__all__ = ["Snapshot", "Vintages", "read", "sample"]
