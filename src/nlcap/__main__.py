"""``python -m nlcap``."""

from nlcap.cli import main

main()
