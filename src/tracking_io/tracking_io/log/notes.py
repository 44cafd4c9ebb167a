"""What reading a log finds, beside its records."""

from collections import Counter
from dataclasses import dataclass, field

from tracking_io.bags.storage import Topic


@dataclass
class Notes:
    """The readers fill it in, and `Log` shows it."""

    storage: str = "csv"  # or a bag's: sqlite3, mcap
    dropped: Counter[str] = field(default_factory=Counter)  # by reason
    warnings: list[str] = field(default_factory=list)
    topics: dict[str, Topic] = field(default_factory=dict)  # all of a bag's
    skipped: Counter[str] = field(default_factory=Counter)  # messages on each topic not read
