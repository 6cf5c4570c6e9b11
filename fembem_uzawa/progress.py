"""The progress bar."""

import math
import sys


class Progress:
    """Shows how far the estimate, or else the mesh, has come towards its goal, on a logarithmic scale."""

    def __init__(self, shown: bool, rtol: float, max_elements: int, notice: str | None) -> None:
        self._rtol, self._max_elements = rtol, max_elements
        self._first: tuple[float, int] | None = None
        self._bar = None
        if shown:
            # The plain bar also works in notebooks, where the widget would need ipywidgets.
            from tqdm import tqdm

            class Bar(tqdm):
                monitor_interval = 0  # tqdm's watchdog thread would outlive the solve.

            if notice:  # On a line of its own: a narrow terminal would cut it off the bar.
                print(notice, file=sys.stderr, flush=True)
            layout = "{percentage:3.0f}%|{bar:20}| {elapsed} {desc}"
            # Fixed sizes, since some terminals report none, and tqdm then draws nothing.
            self._bar = Bar(total=1.0, desc="solving on the first mesh", bar_format=layout, ncols=79, nrows=9)

    def update(self, estimate: float, elements: int) -> None:
        if self._bar is None:
            return
        self._first = self._first or (estimate, elements)
        done = [self._bar.n, _share(self._first[1], elements, self._max_elements)]
        if self._rtol:
            done.append(
                1.0 if estimate <= self._rtol else _share(1 / self._first[0], 1 / estimate, 1 / self._rtol)
            )
        self._bar.n = max(done)
        self._bar.set_description_str(f"{elements:,} elements, estimate {estimate:.2g}")

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _share(first: float, now: float, goal: float) -> float:
    return min(math.log(now / first) / math.log(goal / first), 1.0) if goal > first > 0 else 0.0
