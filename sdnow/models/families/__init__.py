"""The model families: each module here has a `FAMILY`. One defined elsewhere joins them through
`register`.
"""

from importlib import import_module
from pkgutil import iter_modules

from sdnow.models.family import Family

FAMILIES: dict[str, Family] = {}


def register(family: Family) -> None:
    FAMILIES[family.name] = family


for _module in iter_modules(__path__):
    register(import_module(f"{__name__}.{_module.name}").FAMILY)
