"""``python -m cito_sym`` is ``cito-sym``."""

import sys

from cito_sym.cli import main

if __name__ == "__main__":
    sys.exit(main())
