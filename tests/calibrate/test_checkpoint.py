import numpy as np
import pytest
from sircast.calibrate.sampling import checkpoint
from sircast.calibrate.sampling.sampler import Watch, sample
from sircast.calibrate.settings import SamplerSettings


class Banana:
    """Counts its calls, and fails at one of them as a crash would."""

    def __init__(self, last=np.inf, width=0.5):
        self.calls, self.last, self.width = 0, last, width

    def __call__(self, points):
        self.calls += 1
        if self.calls > self.last:
            raise MemoryError
        return -0.5 * points[:, 0] ** 2 - 0.5 * ((points[:, 1] - points[:, 0] ** 2) / self.width) ** 2


def sampled(target, path=None, **settings):
    watch = Watch(checkpoint=path and checkpoint.Checkpoint(path))
    modes, seed = [(np.zeros(2), np.diag([1, target.width**2]))], np.random.SeedSequence(1)
    return sample(target, modes, lambda points: {"x": points}, SamplerSettings(**settings), seed, watch)


def test_the_tails_of_a_thin_curved_ridge_are_filled():
    chains = sampled(Banana(width=0.1))
    assert chains.converged
    assert np.quantile(chains.points[..., 0], [0.025, 0.5, 0.975]) == pytest.approx([-1.96, 0, 1.96], abs=0.1)


def test_walkers_that_are_still_spreading_are_not_called_converged():
    assert not sampled(Banana(width=0.01), max_steps=1500).converged


@pytest.mark.parametrize("share", [0.05, 0.4, 0.9])
def test_after_a_crash_it_goes_on_to_the_very_same_draws(tmp_path, monkeypatch, share):
    monkeypatch.setattr(checkpoint.Checkpoint, "due", True)
    expected, path = sampled(whole := Banana()), tmp_path / "fit.npz"
    with pytest.raises(MemoryError):
        sampled(Banana(share * whole.calls), path)
    found = sampled(rest := Banana(), path)
    assert np.array_equal(found.points, expected.points) and np.array_equal(found.trace, expected.trace)
    assert rest.calls < (1.03 - share) * whole.calls


def test_a_damaged_checkpoint_is_passed_over(tmp_path):
    (path := tmp_path / "fit.npz").write_bytes(b"PK\x03\x04 cut short")
    assert np.array_equal(sampled(Banana(), path).points, sampled(Banana()).points)
