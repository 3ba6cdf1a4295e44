"""Names for the columns that results add beside a model's own."""

from collections.abc import Container


def beside(taken: Container[str], name: str) -> str:
    """Returns one of our names, with underscores added until it is none of the model's."""
    while name in taken:
        name += "_"
    return name
