"""Run one chain's ladder on several threads."""

import threading
import time

from numpy.random import Generator

from brood_dist.costs import note_shared_work
from brood_dist.model.posterior import Model
from brood_dist.sampler.kernels.collapsed import crew
from brood_dist.sampler.kernels.collapsed.context import Plan, Workspace
from brood_dist.sampler.kernels.collapsed.ladder import Records, run_ladder
from brood_dist.sampler.kernels.collapsed.rounds import new_workspace
from brood_dist.sampler.kernels.collapsed.steps import Replicas


def jobs_at_once(plan: Plan) -> int:
    blocks = len(plan.focus.nodes) // plan.mix.block
    return min(blocks if len(plan.donors) else len(plan.betas), crew.MOST_JOBS)


def run_with_helpers(
    model: Model,
    plan: Plan,
    work: Workspace,
    arguments: tuple[Replicas, int, Records, Generator],
    streams: list[Generator],
    cpus: int,
) -> None:
    """`arguments` are the rest of those of `run_ladder`. There is a stream for each job."""
    work = work._replace(crew=crew.new_crew())
    board, burnt, errors = work.crew.board, list[float](), list[BaseException]()
    work.crew.streams[: len(streams)] = [own.bit_generator.ctypes.state_address for own in streams]

    def help_out() -> None:
        shared = {"own": work.own, "energies": work.energies, "shortlists": work.shortlists}
        shared |= {"in_use": work.in_use} if len(plan.donors) else {}
        try:
            own = new_workspace(model, plan)._replace(crew=work.crew._replace(is_helper=True))
            run_ladder(plan, own._replace(**shared), *arguments)
        except BaseException as error:
            errors.append(error)
            board[crew.STOP] = 1
        burnt.append(time.thread_time())

    count = min(cpus, len(streams)) - 1
    helpers = [threading.Thread(target=help_out, daemon=True) for _ in range(count)]
    try:
        for helper in helpers:
            helper.start()
        run_ladder(plan, work, *arguments)
    finally:
        board[crew.STOP] = 1
        for helper in filter(threading.Thread.is_alive, helpers):
            helper.join()
    if errors:
        raise errors[0]
    waited, worked, longest = (board[[crew.WAITED, crew.WORKED, crew.LONGEST]] / 1e9).tolist()
    note_shared_work(waited, worked, longest, sum(burnt))
