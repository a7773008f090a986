"""``python -m rmc``, which is the command ``rmc``."""

import sys

from rmc.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
