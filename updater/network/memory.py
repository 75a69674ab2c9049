"""Building many small values without the garbage collector walking them again and again."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


def collect_seldom() -> None:
    """For a server that has loaded its code. Its tables are millions of objects without cycles,
    which each full collection would walk."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 50)


@contextmanager
def collector_paused() -> Iterator[None]:
    """Keep the garbage collector off within a block or a function."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
