import numpy as np
import pytest
from sircast.calibrate.inference.sampler import Execution, sample
from sircast.calibrate.settings import SamplerSettings
from sircast.data.storage.cache import CacheEntry


class Banana:
    """Counts its calls, and fails at one of them as a crash would."""

    def __init__(self, last=np.inf, width=0.5):
        self.calls, self.last, self.width = 0, last, width

    def __call__(self, points):
        self.calls += 1
        if self.calls > self.last:
            raise MemoryError
        return -0.5 * points[:, 0] ** 2 - 0.5 * ((points[:, 1] - points[:, 0] ** 2) / self.width) ** 2


def sampled(target, checkpoint=None, **settings):
    execution = Execution(checkpoint=checkpoint)
    modes, seed = [(np.zeros(2), np.diag([1, target.width**2]))], np.random.SeedSequence(1)
    return sample(target, modes, lambda points: {"x": points}, SamplerSettings(**settings), seed, execution)


def test_the_tails_of_a_thin_curved_ridge_are_filled():
    chains = sampled(Banana(width=0.1))
    assert chains.converged
    assert np.quantile(chains.points[..., 0], [0.025, 0.5, 0.975]) == pytest.approx([-1.96, 0, 1.96], abs=0.1)


def test_walkers_that_are_still_spreading_are_not_called_converged():
    assert not sampled(Banana(width=0.01), max_steps=1500).converged


@pytest.mark.parametrize("share", [0.05, 0.4, 0.9])
def test_after_a_crash_it_goes_on_to_the_very_same_draws(home, monkeypatch, share):
    monkeypatch.setattr(CacheEntry, "is_due", True)
    expected, checkpoint = sampled(whole := Banana()), CacheEntry("fit")
    with pytest.raises(MemoryError):
        sampled(Banana(share * whole.calls), checkpoint)
    found = sampled(rest := Banana(), checkpoint)
    assert np.array_equal(found.points, expected.points) and np.array_equal(found.trace, expected.trace)
    assert rest.calls < (1.03 - share) * whole.calls


def test_a_damaged_checkpoint_is_passed_over(home):
    (checkpoint := CacheEntry("fit")).path.write_bytes(b"PK\x03\x04 cut short")
    assert np.array_equal(sampled(Banana(), checkpoint).points, sampled(Banana()).points)
