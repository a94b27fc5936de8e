import numpy as np
import pytest

from brood_dist.warmup.phases import Phase, next_phase
from brood_dist.warmup.policy import POLICY
from brood_dist.warmup.tuning import first_tuning
from brood_dist.warmup.windows import Pooled
from tests.helpers import model_of, weak_data


@pytest.mark.parametrize(
    ("course", "decided", "slowness", "phase"),
    [
        ({"window": 2}, {}, 0.9, Phase.PLANNED),
        ({}, {}, 0.1, Phase.FROZEN),
        ({}, {}, 0.9, Phase.LENGTHENING),
        ({"work_done": 10**9}, {}, 0.9, Phase.FROZEN),
        ({}, {"thin": 20}, 0.1, Phase.SCOUTING),
        ({}, {"groups": np.array([[0, 1, 2]])}, 0.1, Phase.TRYING_GROUPS),
        ({}, {"betas": np.array([1, 0.5])}, 0.1, Phase.TRYING_LADDER),
    ],
)
def test_what_leads_to_each_phase(course, decided, slowness, phase):
    last = first_tuning(model_of(weak_data(6, 20, seed=0)))._replace(**{"window": 4} | course)
    now = last._replace(rounds_done=600, decided=last.decided._replace(**decided))
    pooled = Pooled(None, np.full(6, slowness), None, None, 0.0)
    assert next_phase(POLICY, None, last, now, pooled) is phase
