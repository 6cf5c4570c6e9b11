"""How the command answers: its two streams and its exit status."""

import sys
from enum import Enum

from .spelling import OPTIONS, Spelling, respelt

PROGRAM = "fembem-uzawa"


class Status(Enum):
    DONE = 0
    FAILED = 1
    BAD_INPUT = 2
    INTERRUPTED = 130  # As shells report SIGINT.


def say(text: str) -> None:
    # A region's name may have letters that the stream's encoding lacks.
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def complain(level: str, message: object, spelling: Spelling = OPTIONS) -> None:
    print(f"{PROGRAM}: {level}: {respelt(' '.join(str(message).splitlines()), spelling)}", file=sys.stderr)
