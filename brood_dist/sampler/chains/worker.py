"""The chain function that every backend runs."""

from typing import Any, NamedTuple

from brood_dist.arrays import Arrays, read_only
from brood_dist.sampler.chains.sampler import Sampler, Stage
from brood_dist.sampler.chains.state import ChainState


class Task(NamedTuple):
    chain: int
    state: ChainState
    draws: int  # unused in warm-up, where the stage sets the length


class Outcome(NamedTuple):
    chain: int
    state: ChainState
    block: Arrays  # draws, or a warm-up report


class ChainWorker:
    """Runs chains' tasks, and keeps a workspace for as long as the stage stays the same."""

    def __init__(self) -> None:
        self._window: tuple[str, int] | None = None
        self._workspace: Any = None

    def run(self, sampler: Sampler, stage: Stage, task: Task, cpus: int = 1) -> Outcome:
        stage = stage._replace(cpus=cpus)
        read_only((sampler.model, stage.tables))
        if self._window != (window := (sampler.settings.kernel, stage.tuning.window)):
            self._workspace = None  # so that two are never held at once
            self._window, self._workspace = window, sampler.new_workspace(stage)
        state = task.state.copy()
        if not stage.tuning.frozen:
            return Outcome(task.chain, state, sampler.warm_up(state, stage, self._workspace))
        block = sampler.draw(state, stage, self._workspace, task.draws)
        state.draws += task.draws
        return Outcome(task.chain, state, block)
