"""What the stages share while one call of `sample` or `resume` lasts."""

from dataclasses import dataclass

from brood_dist.backends.base import Backend
from brood_dist.run.plan import Plan
from brood_dist.run.progress import ChainProgress
from brood_dist.store.writer import RunWriter


@dataclass
class Sitting:
    plan: Plan  # as the store has it
    backend: Backend
    writer: RunWriter
    progress: ChainProgress

    def commit(self, plan: Plan) -> None:
        self.writer.commit_job(plan.to_record())
        self.plan = plan
