import numpy as np
import pytest

from brood_dist.warmup.phases import Phase, next_phase
from brood_dist.warmup.policy import POLICY
from brood_dist.warmup.tuning import first_tuning
from tests.helpers import model_of, weak_data


@pytest.mark.parametrize(
    ("course", "decided", "slowness", "phase"),
    [
        ({"window": 2}, {}, 0.9, Phase.PLANNED),
        ({}, {}, 0.1, Phase.FROZEN),
        ({}, {}, 0.9, Phase.LENGTHENING),
        ({"work_done": 10**9}, {}, 0.9, Phase.FROZEN),
        ({}, {"thin": 20}, 0.1, Phase.SCOUTING),
        ({}, {"roomy": np.arange(3)}, 0.1, Phase.SCOUTING),
        ({}, {"betas": np.array([1, 0.5]), "slow": np.arange(3)}, 0.1, Phase.TRYING_LADDER),
    ],
)
def test_what_leads_to_each_phase(course, decided, slowness, phase):
    last = first_tuning(model_of(weak_data(6, 20, seed=0)))._replace(**{"window": 4} | course)
    now = last._replace(
        rounds_done=POLICY.windows.thorough_rounds - 1, decided=last.decided._replace(**decided)
    )
    measured = last.measured._replace(
        slowness=np.full(6, 500 * slowness), watched=np.full(6, 500 * ("betas" not in decided))
    )
    assert next_phase(POLICY, None, last, now._replace(measured=measured)) is phase
