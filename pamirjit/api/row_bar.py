"""The progress bar of a sweep, which counts rows."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pamirjit.api.options import Options

_DELAY_SECONDS = 2.0


@contextmanager
def row_bar(options: Options, total: int) -> Iterator[Callable[[int | None], object]]:
    """Gives a function to call with the number of rows done, or with None if it has not changed."""
    watched = "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()
    if not (options.speaks and (watched if options.progress is None else options.progress)):
        yield lambda done: None
        return
    from tqdm.auto import tqdm

    with tqdm(total=total, unit=" rows", delay=0 if options.progress else _DELAY_SECONDS) as bar:
        yield lambda done: bar.update(0 if done is None else done - bar.n)
