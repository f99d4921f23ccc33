"""Which job gets the next turn."""

import asyncio
import time

from divplugin._compute import Budget, ComputePool

MOST_SHORT_JOBS = 3000


def test_a_long_job_sees_its_deadline_while_short_ones_keep_arriving():
    """A short job is always waiting, and has had no time yet. They stop coming only when the long one has ended."""
    pool, finished = ComputePool(8), []

    async def short_ones(long_one):
        while not long_one.done() and len(finished) < MOST_SHORT_JOBS:
            finished.append(await pool.run(lambda: time.sleep(0.002)))

    async def main():
        budget = Budget(0.05, pool)

        def until_the_deadline():
            while not budget.expired():
                time.sleep(0.001)

        long_one = asyncio.ensure_future(budget.run(until_the_deadline))
        await asyncio.gather(long_one, *(short_ones(long_one) for _ in range(16)))

    asyncio.run(main())
    pool.close()
    assert 0 < len(finished) < MOST_SHORT_JOBS // 10
