"""What the stages share while one call of `sample` or `resume` lasts."""

from dataclasses import dataclass, field

from brood_dist.backends.base import Backend
from brood_dist.run.plan import Plan
from brood_dist.run.progress import ChainProgress
from brood_dist.run.stopwatch import Stopwatch
from brood_dist.store.layout import TIMINGS
from brood_dist.store.writer import RunWriter


@dataclass
class Sitting:
    plan: Plan  # as the store has it
    backend: Backend
    writer: RunWriter
    progress: ChainProgress
    watch: Stopwatch = field(default_factory=Stopwatch)

    def begin(self, stage: str) -> None:
        self.watch.begin(stage, self.backend.ledger)

    def timings(self) -> dict[str, str]:
        return {TIMINGS: self.watch.to_json(self.backend.ledger)}

    def keep_timings(self) -> None:
        if self.writer.is_laid_out:
            self.writer.annotate(self.timings())

    def commit(self, plan: Plan) -> None:
        self.writer.commit_job(plan.to_record())
        self.plan = plan
