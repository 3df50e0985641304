"""The verifier's own command, for a machine that has nothing else of the project."""

import argparse
import json
import sys
from pathlib import Path

if not __package__:
    sys.exit("run the verifier from the folder above its own, as: python -m offline")

from . import Refused, read_checkpoint, read_public_key, verify_export, verify_proof


def main() -> int:
    parser = argparse.ArgumentParser(description="Check a Tallystick export or proof. Exits 1 on a finding.")
    parser.add_argument("kind", choices=["export", "proof"])
    parser.add_argument("file", type=Path)
    parser.add_argument("--against", type=Path, action="append", default=[], metavar="CHECKPOINT")
    parser.add_argument("--public-key", type=Path, action="append", default=[], metavar="FILE")
    options = parser.parse_args()
    try:
        keys = [read_public_key(path.read_bytes()) for path in options.public_key]
        against = [read_checkpoint(path.read_bytes(), keys) for path in options.against]
        if options.kind == "proof":
            print(json.dumps(verify_proof(options.file.read_bytes(), keys, against), indent=2))
            return 0
        with options.file.open("rb") as file:
            report = verify_export(file, against, keys)
    except (Refused, OSError) as error:
        print(f"refused: {json.dumps(str(error))}", file=sys.stderr)
        return 1
    for finding in report.findings:
        print(json.dumps(vars(finding)))
    print(report.summary(), file=sys.stderr)
    return 1 if report.findings else 0


if __name__ == "__main__":
    sys.exit(main())
