"""The guarantees, over generated mappings, documents and searches. `--seeds 100-199` runs other and more of them."""

import random

import pytest

from tests.support import generate
from tests.support.trial import Trial, loaded, run_all

pytestmark = pytest.mark.full_except("es8")

SEARCHES = 12  # for each seed


def test_the_guarantees(proxy, sharing_proxy, engine, chosen_seed):
    rng = random.Random(f"{engine.name} {chosen_seed}")
    world = generate.world(rng, engine)
    with loaded(rng, world, engine.http) as index:
        run_all((Trial(rng, world, engine, rng.choice([proxy, sharing_proxy]), index) for _ in range(SEARCHES)), world)
