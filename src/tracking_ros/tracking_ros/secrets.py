"""Passwords and tokens in parameters. Nothing here imports ROS.

A parameter refers to a secret as `${NAME}`, an environment variable, or as `${file:PATH}`. Only the
node that uses it looks it up, so command lines and ROS's parameter services hold the reference
alone. A password that is written out in a URL is found too: the launcher moves it into the node's
environment, and it is shown as `***`.
"""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import quote

from tracking_core.errors import InputError

MASK = "***"
MOVED = "TRACKING_SECRET_"  # and a number: the variables that the launcher sets
SHORTEST = 4  # characters; masking a shorter secret wherever it occurs would garble a message

_REFERENCE = re.compile(r"\$\{(?:file:([^}]+)|([A-Za-z_]\w*))\}")
_KEY = r"(?:^|[?&;/_ ])[\w.-]*(?:pass|pw|secret|token|key|auth|sig|cred)[\w.-]*="
# The first group of each is secret. A password may hold any character, so `user:password@` reaches
# to the last @ before the next URL, and a query's value to the next & or entry of a list.
_IN_VALUE = (
    re.compile(r"://((?:(?!://).)+)@"),
    re.compile(r"(?:^|=)(?!.*://)([\w.-]+:(?![^@]*\}).*)@"),
    re.compile(rf"(?<!^){_KEY}([^&]+?)(?=&|,\s*[^,&=]+=|[\]'\" ]*$)", re.IGNORECASE),
)
_known: set[str] = set()  # every secret that this process has met


def reveal(name: str, value: Any) -> Any:
    """The value of the parameter `name`, with each reference replaced by its secret.

    Within a URL, what a URL cannot hold is percent-encoded.
    """

    def one(text: str) -> str:
        spans = _spans(text)
        if MASK in text and ("://" in text or "@" in text):
            raise InputError(
                f"parameter {name} has {MASK} in place of a password, as in a dump. Write "
                "${NAME} there, and export the password as NAME."
            )

        def look_up(reference: re.Match[str]) -> str:
            secret = _look_up(name, reference)
            inside = any(start <= reference.start() < end for start, end in spans)
            if inside and "://" in text and not (reference[2] or "").startswith(MOVED):
                secret = quote(secret, safe=":")
            _known.add(secret)
            return secret

        revealed = _REFERENCE.sub(look_up, text)
        _known.update(revealed[start:end] for start, end in _spans(revealed))
        return revealed

    return _each(value, one)


def masked(value: Any) -> Any:
    """A parameter's value as others may see it. The user's own references stay."""
    moved = re.compile(rf"\$\{{{MOVED}\d+\}}")
    return _each(value, lambda text: moved.sub(MASK, _replace(text, lambda _: MASK)))


def move_out(value: Any, variables: dict[str, str]) -> Any:
    """A value fit for a command line. The secrets that it spelt out are added to `variables`."""

    def move(secret: str) -> str:
        _known.add(secret)
        name = f"{MOVED}{len(variables)}"
        variables[name] = secret
        return f"${{{name}}}"

    return _each(value, lambda text: _replace(text, move))


def redact(message: str) -> str:
    """A message without the secrets that this process has met, nor any in a URL that it quotes."""
    for secret in sorted(_known, key=len, reverse=True):
        if len(secret) >= SHORTEST:
            message = message.replace(secret, MASK)
    return re.sub(r"\S*://\S+", lambda url: masked(url[0]), message)


def _look_up(name: str, reference: re.Match[str]) -> str:
    path, variable = reference.groups()
    if variable and variable.startswith(MOVED) and variable in os.environ:
        # What the launcher moved may be `user:${NAME}`, which it left for the node to look up.
        return _REFERENCE.sub(lambda m: quote(_look_up(name, m), safe=":"), os.environ[variable])
    try:
        secret = os.environ[variable] if variable else Path(path).expanduser().read_text("utf-8")
    except KeyError:
        raise InputError(
            f"parameter {name} refers to {reference[0]}, which is not set. Export {variable} "
            "before the launch."
        ) from None
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or "it is not UTF-8 text"
        raise InputError(
            f"parameter {name} refers to {reference[0]}, which cannot be read: {reason}."
        ) from None
    _known.add(secret := secret.rstrip("\r\n"))
    return secret


def _each(value: Any, change: Callable[[str], str]) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(_each(item, change) for item in value)
    return change(value) if isinstance(value, str) else value


def _spans(text: str) -> list[tuple[int, int]]:
    """Where a value holds a login or a token, in order and without overlap."""
    spans: list[tuple[int, int]] = []
    patterns = _IN_VALUE if "://" in text or " ! " in text else _IN_VALUE[1:2]
    for start, end in sorted(m.span(1) for pattern in patterns for m in pattern.finditer(text)):
        if spans and start <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(end, spans[-1][1])
        else:
            spans.append((start, end))
    return spans


def _replace(text: str, stand_in: Callable[[str], str]) -> str:
    for start, end in reversed(_spans(text)):
        if not _is_safe(text[start:end]):
            text = text[:start] + stand_in(text[start:end]) + text[end:]
    return text


def _is_safe(part: str) -> bool:
    """Whether it is masked already, or is the user's reference, with at most a name before it."""
    reference = _REFERENCE.fullmatch(re.sub(r"^(?:[\w.-]+|\$\{\w+\}):", "", part))
    return part == MASK or (reference is not None and MOVED not in part)
