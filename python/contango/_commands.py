"""The two programs that the wheel installs."""

import signal
import sys

from . import _native


def main() -> int:
    _leave_ctrl_c_to_the_program()
    return _native.main(["contango", *sys.argv[1:]])


def worker_main() -> int:
    _leave_ctrl_c_to_the_program()
    return _native.worker_main(["contango-worker", *sys.argv[1:]])


def _leave_ctrl_c_to_the_program() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
