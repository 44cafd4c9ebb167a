"""Ids in CSV files that a spreadsheet may open: never a formula, and read back as they were."""

import re

_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20])")
_NUMBER = re.compile(r"[+-]\d+(\.\d+)?")


def protect(id: str) -> str:
    """The cell for an id: with an apostrophe before it, if it could be taken for a formula."""
    return f"'{id}" if _FORMULA.match(id) and not _NUMBER.fullmatch(id) else id


def restore(cell: str) -> str:
    """The id in a cell: the inverse of `protect`."""
    return cell[1:] if cell.startswith("'") and protect(cell[1:]) == cell else cell
