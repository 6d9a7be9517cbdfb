"""News, coming releases and sentences."""
