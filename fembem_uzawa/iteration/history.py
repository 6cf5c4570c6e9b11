"""The record of a run."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from ..arrays import Floats

SHOWN = (
    "elements",
    "error_h1",
    "error_phi",
    "eta",
    "mu",
    "nu",
    "estimate",
    "bem_solves",
    "fem_solves",
    "seconds",
)


class History(Mapping[str, Floats]):
    """Columns by name, with a row for each Uzawa step, or with the default method for each mesh."""

    def __init__(self, rows: Iterable[Mapping[str, float]] = ()) -> None:
        self.rows = tuple(rows)

    def __getitem__(self, name: str) -> Floats:
        if name not in self._names:
            hint = " True errors need Problem(exact=...)." if str(name).startswith("error") else ""
            raise KeyError(f"The history has no {name!r}, only {', '.join(self._names)}.{hint}")
        return np.array([row[name] for row in self.rows])

    @property
    def _names(self) -> list[str]:
        return list(self.rows[0]) if self.rows else []

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        names = [name for name in SHOWN if name in self._names]
        table = [["step", *names]]
        table += [
            [str(step), *(_cell(name, row[name]) for name in names)] for step, row in enumerate(self.rows, 1)
        ]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        return "\n".join("  ".join(map(str.rjust, line, widths)) for line in table)


def _cell(name: str, value: float) -> str:
    return f"{value:,}" if isinstance(value, int) else f"{value:.2f}" if name == "seconds" else f"{value:.2e}"
