"""Time the stages of a run."""

import json
import time

from brood_dist.costs import Cost, Ledger, compiling_seconds

_ALONGSIDE = ("draws", "resamples")  # the coordinator writes while the tasks run


class Stopwatch:
    """A stage's serial seconds are the coordinator's, and those of its longest run of tasks."""

    def __init__(self, earlier: str | None = None) -> None:
        """It goes on from the timings of earlier sittings."""
        self._totals: dict[str, dict[str, float]] = json.loads(earlier or "{}")
        self.stage, self._last = "start-up", self._read(Cost(0.0, 0.0, 0.0))

    @staticmethod
    def _read(tasks: Cost) -> tuple[float, ...]:
        own = time.process_time() - tasks.local - compiling_seconds()
        return time.perf_counter(), own, tasks.work, tasks.span

    def begin(self, stage: str, ledger: Ledger) -> None:
        """End the stage that is under way."""
        now, totals = self._read(ledger.total()), self._totals.setdefault(self.stage, {})
        wall, own, work, span = (max(0.0, a - b) for a, b in zip(now, self._last, strict=True))
        serial = max(own, span) if self.stage in _ALONGSIDE else own + span
        for name, added in (
            ("seconds", wall),
            ("cpu_seconds", own + work),
            ("serial_seconds", serial),
        ):
            totals[name] = round(totals.get(name, 0.0) + added, 3)
        self.stage, self._last = stage, now

    def to_json(self, ledger: Ledger) -> str:
        self.begin(self.stage, ledger)
        return json.dumps(self._totals)
