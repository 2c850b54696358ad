"""What the soak has checked and found, and the threads that find it."""

import collections
import enum
import threading
import time
import traceback
from typing import Callable


class Answer(enum.Enum):
    """The kinds of checked answer."""

    MODBUS_READ = "Modbus reads"
    MODBUS_WRITE = "Modbus writes"
    VABUS_READ = "VABus reads"
    VABUS_WRITE = "VABus writes"
    BLOCK = "VABus blocks"
    INDEXED = "values behind an index"
    COMMON_VIEW = "view = common"
    AGILE_VIEW = "view = agile"
    FILE_VIEW = "a view from a file"
    CACHEABLE = "reads on a route with a cache"
    IMAGE = "images"


FROM_MEMORY = (Answer.CACHEABLE, Answer.IMAGE)


class Promise(enum.Enum):
    RIGHT_ANSWER = "no answer is wrong"
    STOP_TAKEN = "a confirmed stop is in the drive"
    STOP_KEPT = "a stop that nobody waits for is not lost"
    ONLY_RUNS_START = "no motor turns without a run"
    NO_RESTART = "a motor that lost power stays stopped"
    HEALTHY_RUNS_ON = "no healthy motor is stopped"
    LOSS_STOPS = "a lost controller's motors stop"
    IMAGE_AGREES = "the image agrees with a settled motor"
    MQTT_AGREES = "MQTT agrees with a settled motor"
    RECOVERY = "a drive is reached again"


class Broken(Exception):
    def __init__(self, promise: Promise, story: str):
        super().__init__(f"BROKEN: {promise.value}: {story}")


class Abandoned(Exception):
    """Ends a thread, since another has found a problem."""


class Tally:
    def __init__(self) -> None:
        self.problems: list[str] = []
        self.ending = threading.Event()
        self._failed = threading.Event()
        self._lock = threading.Lock()
        self._counts: collections.Counter[Answer | Promise | str] = collections.Counter()

    def count(self, what: Answer | Promise | str, times: int = 1) -> None:
        """Counts a right answer, a promise that was kept, or anything else by its name."""
        with self._lock:
            self._counts[what] += times
            if isinstance(what, Answer):
                self._counts[Promise.RIGHT_ANSWER] += times

    def __getitem__(self, what: Answer | Promise | str) -> int:
        return self._counts[what]

    def untested(self) -> list[str]:
        return [each.value for each in (*Answer, *Promise) if not self[each]]

    def pause(self, seconds: float) -> None:
        time.sleep(seconds)
        if self._failed.is_set():
            raise Abandoned

    def start(self, name: str, work: Callable[[], None]) -> threading.Thread:
        """Runs it in a thread. Any exception is a problem, and ends the soak."""
        def guarded() -> None:
            try:
                work()
            except Abandoned:
                pass
            except Exception as problem:
                story = str(problem) if isinstance(problem, Broken) else traceback.format_exc()
                self.problems.append(f"{name}: {story}")
                self._failed.set()
                self.ending.set()

        thread = threading.Thread(target=guarded, daemon=True)
        thread.start()
        return thread

    def report(self) -> str:
        def rows(kinds: list[Answer] | list[Promise]) -> list[str]:
            return [f"{self[each]:>11,}  {each.value}" for each in kinds]

        by_line = [each for each in Answer if each not in FROM_MEMORY]
        others = sorted(each for each in self._counts if isinstance(each, str))
        return "\n".join([
            f"{sum(self[each] for each in by_line):,} checked answers came over a line:",
            *rows(by_line),
            f"{sum(self[each] for each in FROM_MEMORY):,} may have come from the gateway's memory:",
            *rows(list(FROM_MEMORY)),
            "Each promise was seen to hold this often:",
            *rows(list(Promise)),
            "Besides:",
            *(f"{self[each]:>11,}  {each}" for each in others),
        ])
