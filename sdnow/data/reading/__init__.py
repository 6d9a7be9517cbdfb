"""Files, folders and archives to `Vintages`."""
