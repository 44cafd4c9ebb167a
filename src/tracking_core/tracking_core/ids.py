"""Ids are free text. These functions say when two are the same, and make them fit for ROS names."""

import re
import unicodedata

MAX_ID_LENGTH = 128  # characters
MAX_TARGETS = 100_000  # distinct ids in one log or live run, beside the site's nodes

_SEPARATORS = str.maketrans("", "", ":-. ")
_ADDRESS = re.compile(r"[0-9a-fA-F]{2,}(?:[:\-. ][0-9a-fA-F]{2,})*")
_ADDRESS_DIGITS = (12, 16, 32)  # EUI-48, EUI-64, UUID
_CONTROL = re.compile("[\x00-\x1f\x7f\ud800-\udfff]")


def trim(id: str) -> str:
    """An id without the spaces, NUL padding and invisible marks around it."""
    return id.strip().strip(" \0\u200b\ufeff")


def spelling_key(id: str) -> str:
    """What all spellings of an id share.

    Hardware addresses (MAC, EUI-64, UUID) lose their case and separators. Any other id is only
    trimmed, and has its accents composed.
    """
    id = unicodedata.normalize("NFC", trim(id)).replace("\xa0", " ")
    if _ADDRESS.fullmatch(id):
        digits = id.translate(_SEPARATORS)
        if len(digits) in _ADDRESS_DIGITS:
            return digits.lower()
    return id


def is_usable(id: str) -> bool:
    """Whether an id is neither empty nor too long, and free of control characters."""
    return 0 < len(id) <= MAX_ID_LENGTH and not _CONTROL.search(id)


def ros_token(id: str) -> str:
    """One level of a topic or frame name. Different ids give different tokens.

    An id that is a valid token is kept, unless it starts with `id_`. Any other gets that prefix,
    and each UTF-8 byte of it that is not a letter or digit becomes `_` and two hex digits.
    """
    if re.fullmatch(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*", id) and not id.startswith("id_"):
        return id
    body = "".join(
        chr(byte) if bytes([byte]).isalnum() else f"_{byte:02x}"
        for byte in id.encode(errors="surrogatepass")
    )
    # ROS forbids two underscores in a row, and one at the end. `x_x` is no escape, so it is free.
    return f"id_{body}" if body[:1].isalnum() else f"id_x_x{body}"
