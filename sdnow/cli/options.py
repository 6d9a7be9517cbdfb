"""Options that mean the same in every command that estimates a model."""

import argparse

DATE = "YYYY-MM[-DD]"
METHODS = ("ml", "map", "laplace", "svi", "nuts")


def count(text: str) -> int:
    if not text.isdecimal() or int(text) >= 2**31:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number from 0 to {2**31 - 1}")
    return int(text)


def add_model_options(parser: argparse.ArgumentParser, *, several: bool = False) -> None:
    """Add --model, --method and --seed. Each is None when it is not given."""
    group = parser.add_argument_group("model")
    about = "a built-in model or a spec file (default: default)"
    group.add_argument(
        "--model",
        action="append" if several else "store",
        metavar="NAME-or-FILE.toml",
        help=f"{about}; repeatable" if several else about,
    )
    group.add_argument(
        "--method", choices=METHODS, help="how to estimate (default: map, or the spec's own)"
    )
    group.add_argument(
        "--seed", type=count, metavar="N", help="seed of the simulations (default: 0)"
    )


def add_ahead(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--ahead", type=count, default=0, metavar="N", help="add this many later quarters"
    )


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")
