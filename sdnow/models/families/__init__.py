"""The model families, by the name that a spec gives. One from elsewhere joins by `register`."""

from sdnow.models.families import ar, cycle, midas, mixed_frequency
from sdnow.models.family import Family
from sdnow.models.released import bridge, joint

FAMILIES: dict[str, Family] = {
    module.FAMILY.name: module.FAMILY
    for module in (cycle, ar, midas, mixed_frequency, bridge, joint)
}


def register(family: Family) -> None:
    FAMILIES[family.name] = family
