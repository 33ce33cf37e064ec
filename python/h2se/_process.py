"""What concerns the whole process: its libraries, its threads and its end."""

import atexit
import sys

from . import _h2se
from ._arrays import count


def libraries() -> dict[str, str]:
    """The native libraries and the SIMD level in use, as `h2se --version` has them."""
    return dict(_h2se.libraries())


def set_threads(threads: int | None) -> None:
    """Sets the threads of each later call, up to 64.

    None restores the default: the processors that the process may use, within
    RAYON_NUM_THREADS and SLURM_CPUS_PER_TASK.
    """
    _h2se.set_threads(count("threads", threads) or 0)


@atexit.register
def _shut_down() -> None:
    # After an uncaught Ctrl-C a script ends by the signal, so nothing needs to wait.
    interrupted = isinstance(getattr(sys, "last_value", None), KeyboardInterrupt)
    if not interrupted or hasattr(sys, "ps1"):
        _h2se.shut_down()
