"""Export the ant as standalone C, check it against the library, and run its example.

Run: python examples/generate_c.py FOLDER
"""

import argparse
import subprocess

import cito_sym as cito
from cito_sym.models import ant


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", help="where to write the C")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier export")
    options = parser.parse_args()
    try:
        cito.generate_c(ant.problem(), options.folder, name="ant", overwrite=options.overwrite)
    except cito.CitoError as error:
        parser.error(str(error))
    subprocess.run(["make", "-s", "-C", options.folder, "check", "example"], check=True)


if __name__ == "__main__":
    main()
