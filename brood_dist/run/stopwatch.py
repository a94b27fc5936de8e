"""Time the stages of a run."""

import json
import time

from brood_dist.costs import Cost, Ledger

FIELDS = ("seconds", "cpu_seconds", "longest_chain")


class Stopwatch:
    """A stage's longest chain is all the coordinator's work, and that of its dependent tasks."""

    def __init__(self, earlier: str | None = None) -> None:
        """It goes on from the timings of earlier sittings."""
        self._totals: dict[str, dict[str, float]] = json.loads(earlier or "{}")
        self._stage, self._last = "reading", self._read(Cost(0.0, 0.0, 0.0))

    @staticmethod
    def _read(tasks: Cost) -> tuple[float, ...]:
        own = time.process_time() - tasks.local
        return time.perf_counter(), own + tasks.work, own + tasks.span

    def begin(self, stage: str, ledger: Ledger) -> None:
        """End the stage that is under way."""
        now, totals = self._read(ledger.total()), self._totals.setdefault(self._stage, {})
        for name, after, before in zip(FIELDS, now, self._last, strict=True):
            totals[name] = round(totals.get(name, 0.0) + max(0.0, after - before), 3)
        self._stage, self._last = stage, now

    def to_json(self, ledger: Ledger) -> str:
        self.begin(self._stage, ledger)
        return json.dumps(self._totals)
