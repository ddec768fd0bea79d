"""A slice of the bad-guess benchmark: each kind of guess, and each random scene."""

import pytest

from examples.benchmarks.robustness import run


@pytest.mark.parametrize("seed", [1, 2, 3, 5, 7, 9, 10, 11, 13, 15, 17, 19, 21, 23, 121])
def test_a_bad_guess_still_ends_at_a_true_certificate(seed):
    outcome = run(seed, time_limit=None)
    assert outcome.status == "converged", outcome.message
    assert outcome.faults == []
