"""The ``rarestat`` command."""

import signal
import sys

from . import _core


def main() -> int:
    """Run the command on ``sys.argv``, and return its exit status."""
    # Python's handler would only take note of Ctrl-C until the command had ended. Stopping dead is safe,
    # because every file is written whole or not at all.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _core.command(sys.argv)


if __name__ == "__main__":
    sys.exit(main())
