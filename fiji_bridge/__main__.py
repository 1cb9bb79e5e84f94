"""`python -m fiji_bridge` is the `contrario` command."""

from fiji_bridge.cli import main

main()
