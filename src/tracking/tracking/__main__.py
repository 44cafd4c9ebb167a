"""`python -m tracking` is the `tracking` command."""

import sys

from tracking.cli import main

if __name__ == "__main__":
    sys.exit(main())
