"""End a child process when its parent ends, however that happens."""

import os
import threading
from collections.abc import Callable


def when_parent_ends(act: Callable[[], None]) -> None:
    """Call `act` on another thread once the pipe that is our standard input has closed.

    The pipe is first moved out of the way. Windows lets nothing else touch a pipe while a thread
    reads it, and NumPy's libraries look at standard input as they load, so they would hang.
    """
    pipe = os.dup(0)
    nothing = os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)

    def watch() -> None:
        os.read(pipe, 1)
        act()

    threading.Thread(target=watch, daemon=True).start()
