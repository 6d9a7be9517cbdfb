"""Where the shipped files and the user's cache live."""

import os
from pathlib import Path

import platformdirs


def shipped(folder: str) -> Path:
    """Find the `models` or `data` folder: inside an installed wheel, or beside the package."""
    package = Path(__file__).parent
    installed = package / "shipped" / folder
    return installed if installed.is_dir() else package.parent / folder


def cache_folder() -> Path:
    """The folder for downloads and compiled code. It may not exist yet."""
    return Path(os.environ.get("SDNOW_CACHE") or platformdirs.user_cache_path("sdnow"))
