"""``python -m windstat``."""

import sys

from windstat._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
