"""Download the public test files from their authors' repositories: `python tests/get_public_files.py FOLDER`."""

import csv
import sys
from pathlib import Path
from urllib.parse import quote
from urllib.request import urlopen

from fiji_bridge.formats.atomic import atomic_path


def download(folder, site="https://raw.githubusercontent.com"):
    with Path(__file__).with_name("public_files.csv").open(encoding="utf-8") as listing:
        for file in csv.DictReader(listing):
            target = Path(folder, file["name"])
            if not target.exists():
                print(f"{file['name']}, from {file['repository']}")
                target.parent.mkdir(parents=True, exist_ok=True)
                address = f"{site}/{file['repository']}/{file['commit']}/{quote(file['path'])}"
                with urlopen(address, timeout=60) as source, atomic_path(target) as draft:
                    draft.write_bytes(source.read())


if __name__ == "__main__":
    download(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__)
