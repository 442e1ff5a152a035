"""Saving and continuing a user's step."""

import itertools
import shutil

import numpy as np
import pytest

import pitopt
from helpers import FOLDER, assert_close, decay, forced, loop


def counted(step, calls, stop_at=None):
    def counting(i, u):
        if next(calls) == stop_at:
            raise KeyboardInterrupt
        return step(i, u)

    return counting


@pytest.mark.parametrize(
    ("step", "options"),
    [
        (forced, {}),
        (forced, {"smooth": True}),
        (forced, {"smooth": True, "batched": True}),
        (decay(1), {"coarse": decay, "coarsen": 500}),
    ],
)
def test_an_interrupted_run_resumes_to_the_same_bits(tmp_path, step, options):
    calls = itertools.count()
    whole = pitopt.solve(counted(step, calls), [0.5, 2.0], 8000, **options)
    needed, options = next(calls), {**options, "checkpoint": tmp_path / "run", "resume": True}
    with pytest.raises(KeyboardInterrupt):
        pitopt.solve(
            counted(step, itertools.count(), 0.9 * needed // 1), [0.5, 2.0], 8000, **options
        )
    calls = itertools.count()
    resumed = pitopt.solve(counted(step, calls), [0.5, 2.0], 8000, **options)
    assert np.array_equal(resumed.state, whole.state) and resumed.route == whole.route
    assert next(calls) < 0.75 * needed


@pytest.mark.parametrize("share", np.linspace(0.02, 0.98, 17))
@pytest.mark.parametrize("interrupted", ["step", "coarse", "restrict", "interpolate"])
def test_a_call_that_is_cut_short_is_not_saved_as_done(tmp_path, interrupted, share):
    def run(calls, stop_at=None, **options):
        def own(name, function):
            counting = counted(lambda _, arguments: function(*arguments), calls, stop_at)
            return (lambda *arguments: counting(0, arguments)) if name == interrupted else function

        maps = own("restrict", lambda u: u), own("interpolate", lambda u: u)
        levels = {"coarse": lambda span: own("coarse", decay(span)), "transfer": lambda _: maps}
        return pitopt.solve(own("step", decay(1)), [0.5, 2.0], 403, coarsen=20, **levels, **options)

    calls, saving = itertools.count(), {"checkpoint": tmp_path / "run", "resume": True}
    whole = run(calls)
    with pytest.raises(KeyboardInterrupt):
        run(itertools.count(), 3 + int(share * (next(calls) - 3)), **saving)
    resumed = run(itertools.count(), **saving)
    assert (resumed.state.tolist(), resumed.residuals) == (whole.state.tolist(), whole.residuals)


def test_the_checkpoint_of_another_step_is_refused(tmp_path):
    def run(rate, start=(0.0, 0.0)):
        def step(i, u):
            return u + 1e-3 * (1 - rate * u)

        return pitopt.solve(step, start, 100, checkpoint=tmp_path / "run", resume=True)

    first = run(1.0)
    saved = (tmp_path / "run").read_bytes()
    for other in (1.1, (0.0, 0.0)), (1.0, (0.0, 1.0)), (1.0, [[0.0, 0.0]]):
        with pytest.raises(ValueError, match="checkpoint .*run"):
            run(*other)
    assert (tmp_path / "run").read_bytes() == saved
    assert np.array_equal(run(1.0).state, first.state)


def test_a_damaged_or_unwritable_checkpoint_is_named(tmp_path):
    (tmp_path / "run").write_text("something else")
    for path in tmp_path / "run", tmp_path / "no" / "folder":
        with pytest.raises(ValueError, match=f"checkpoint .*{path.name}"):
            pitopt.solve(forced, [1.0], 10, checkpoint=path, resume=True)


def test_a_stored_checkpoint_opens(tmp_path):
    """The file is this run, interrupted after about 900 of its steps."""
    path, calls = shutil.copy(FOLDER / "fixtures/solve-1.ckpt", tmp_path), itertools.count()
    result = pitopt.solve(counted(decay(1), calls), [1.0, 2.0], 1000, checkpoint=path, resume=True)
    assert next(calls) < 600
    assert_close(result.state, loop(decay(1), [1.0, 2.0], 1000), 1e-14)
