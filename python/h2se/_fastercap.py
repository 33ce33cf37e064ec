"""The script `h2se-fastercap`, which stands in for FasterCap."""

import os
import signal
import sys

from . import _h2se
from ._process import set_threads

STOPPED_BY_THE_USER = 125


def _stop(*_: object) -> None:
    # Every finished pass has been printed.
    os._exit(STOPPED_BY_THE_USER)


def main() -> int:
    """Runs with this process's arguments, and gives FasterCap's exit code."""
    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _stop)
    asked = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if asked.isdecimal() and int(asked) > 0:
        set_threads(min(int(asked), os.cpu_count() or 1))
    return _h2se.fastercap(sys.argv[1:])
