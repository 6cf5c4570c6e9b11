"""How kernels are compiled and spread over threads.

Kernels release the GIL and run on short-lived Python threads. numba's own thread pools would abort the
process after a fork (OpenMP) or when two solves run at once (workqueue), and compile far more slowly.
"""

import hashlib
import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.extending import register_jitable

# Below this many operations, starting threads costs more than they save.
THREADED_WORK = 200_000
# Enough pieces to even out the load, and to let Ctrl-C through between them.
PIECES_PER_THREAD = 8


@cache
def _stamp_of_sources() -> str:
    """Of the files with kernels, and of the neighbours and quadrature rules that they take constants from."""
    package = Path(__file__).parent
    files = {Path(__file__), package / "polynomials.py"}
    for file in package.rglob("*.py"):
        if re.search(rb"^@(kernel|vector_kernel|inlined?)\b", source := file.read_bytes(), re.MULTILINE):
            neighbours = re.findall(rb"^from \.(\w+) import", source, re.MULTILINE)
            files |= {file, *(file.with_name(f"{name.decode()}.py") for name in neighbours)}
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(files) if file.exists())).hexdigest()


def _compiler(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    def compile_lazily(function: Callable[..., Any]) -> Any:
        try:
            compiled = numba.njit(function, cache=True, nogil=True, error_model="numpy", **options)
        except RuntimeError:  # Neither the package's folder nor the user's cache is writable.
            return numba.njit(function, nogil=True, error_model="numpy", **options)
        # numba stamps its cache with the kernel's own file alone, and would miss a change to those it calls.
        if stored := getattr(getattr(compiled, "_cache", None), "_cache_file", None):
            stored._source_stamp = (stored._source_stamp, _stamp_of_sources())
        return compiled

    return compile_lazily


# Without a setting of its own, a kernel would take the `fastmath` of its first caller.
kernel = _compiler(fastmath=False)
# For the innermost calls that take arrays, whose reference counting would cost more than their work.
inlined = _compiler(inline="always")
# May reorder sums, which lets loops vectorise. Not for formulas that rely on exact cancellation.
vector_kernel = _compiler(fastmath={"reassoc", "contract", "nsz", "arcp"})
# For the parts of a kernel's innermost loop: a call that is left in a loop keeps it from vectorising.
# Called from Python, such a function runs uncompiled.
inline: Callable[[Callable[..., Any]], Any] = register_jitable(
    forceinline=True, error_model="numpy", fastmath={"contract"}, no_cfunc_wrapper=True
)


def in_threads(function: Callable[..., None], count: int, *arguments: Any, work: float) -> None:
    """Call `function(start, stop, *arguments)` on pieces of range(count), `work` operations in all."""
    threads = numba.config.NUMBA_NUM_THREADS
    if work < THREADED_WORK or count < 2:
        function(0, count, *arguments)
        return
    pieces = min(count, threads * PIECES_PER_THREAD, 1 + int(work / THREADED_WORK))
    cuts = [count * piece // pieces for piece in range(pieces + 1)]
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(lambda start, stop: function(start, stop, *arguments), cuts[:-1], cuts[1:]))
