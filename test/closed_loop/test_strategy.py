"""The Gaussian processes, the model file, and learning from runs."""

import io
import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from judge import assert_finished, roughness, simulation_of
from scipy.spatial.transform import Rotation
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

from hpl_ros.api import HplError, load_model, random_tube, simulate, train
from hpl_ros.common.limits import Limits, Scale
from hpl_ros.common.resources import shipped
from hpl_ros.strategy.examples import Examples, examples_of
from hpl_ros.strategy.fitting import Kernel, condense
from hpl_ros.strategy.model import VERSION
from hpl_ros.strategy.training import FOLDS, fit_model, stated_coverage
from hpl_ros.study.baselines.raceline import raceline
from hpl_ros.study.demonstrations import demonstrate, draw_task
from hpl_ros.study.recordings import execution_of
from hpl_ros.tube.fitness import require_drivable
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.location import Location


def rows_of(model, seeds):
    return Examples.joined([examples_of(demonstrate(seed), model.layout) for seed in seeds])


@pytest.mark.slow
def test_any_number_of_demonstrations_can_be_driven():
    for tube, settings in map(draw_task, range(7000, 7300)):
        require_drivable(tube.thinned(), settings.limits, settings.look_ahead)


def test_a_gp_keeps_points_for_what_is_rare():
    inputs = np.random.default_rng(0).normal(size=(10000, 2)) * 0.3
    inputs[-40:] = np.c_[np.arange(5, 205, 5), np.zeros(40)]  # an even draw of 300 would hold one of these
    process = condense(Kernel(np.ones(2), 1.0, 1e-3), inputs, np.ones(len(inputs)))
    means, sigmas = process.predict(inputs[-40:])
    assert means == pytest.approx(1, abs=0.02) and sigmas.max() < 0.1


def test_no_family_is_held_out_whole(model):
    rng, kinds = np.random.default_rng(0), np.arange(2 * FOLDS) % FOLDS  # they take turns, just as the folds do
    groups = []
    for kind in kinds:
        inputs = np.zeros((5, len(model.layout.input_signs)))
        inputs[:, 0] = 20 * kind
        groups.append(Examples(inputs, 0.5 + rng.normal(size=(5, 6)) * 0.01 - kind % 2))
    assert fit_model(groups, list(map(str, kinds)), model.layout, 2.5).report["rms_error"]["input s"] < 0.05


def test_the_fast_prediction_equals_scikit_learns(model):
    inputs = rows_of(model, [9001]).inputs[::5]
    for process in model.processes:
        kernel = ConstantKernel(process.variance) * RBF(process.length_scales) + WhiteKernel(process.noise)
        reference = GaussianProcessRegressor(kernel, alpha=0, optimizer=None).fit(process.points, process.targets)
        expected = np.array(reference.predict(inputs, return_std=True))
        assert np.allclose(process.predict(inputs), expected, atol=1e-7)
        assert np.allclose(process.predict_one(inputs[0]), expected[:, 0], atol=1e-7)


@pytest.mark.slow
def test_the_sets_hold_their_stated_share_on_unseen_tubes(model):
    rows, eta = rows_of(model, range(9000, 9021)), model.report["eta"]
    means, sigmas, _ = model.predict(rows.inputs)
    inside = np.abs(means - rows.outputs) <= eta * sigmas
    for box in (inside[:, :3], inside[:, 3:]):
        assert box.all(axis=1).mean() == pytest.approx(stated_coverage(eta), abs=0.02)


def test_rows_do_not_depend_on_place_attitude_or_size(model):
    """Four times the size and four times the limits take the same time."""
    run = execution_of(simulation_of(random_tube("space", 1), None, "progress", "ur5e").run())
    turn, limits = 4 * Rotation.from_rotvec([1, 2, 3]).as_matrix(), run.limits
    moved = replace(
        run,
        tube=Tube(run.tube.points @ turn + 30, 4 * run.tube.width),
        limits=Limits(4 * limits.acceleration, 4 * limits.speed, 4 * limits.wall_margin, 4 * limits.jerk),
        scale=Scale(4 * run.scale.length, 4 * run.scale.acceleration),
        look_ahead=4 * run.look_ahead,
        positions=run.positions @ turn + 30,
        velocities=run.velocities @ turn,
        accelerations=run.accelerations @ turn,
        location=Location(*4 * np.array(run.location)),
    )
    before, after = (np.hstack(examples_of(each, model.layout)) for each in (run, moved))
    assert np.isclose(before, after, atol=1e-3).all(axis=1).mean() > 0.9  # on a straight, h may point anywhere


@pytest.mark.slow
def test_trained_on_centre_line_runs_hpl_moves_the_way_it_was_shown():
    shown = [simulate(random_tube("space", seed), controller="centerline") for seed in range(10)]
    model, level = train(shown), [random_tube("ur5e", seed) for seed in (54, 55, 56)]  # whose straights are longer
    for tube in (random_tube("space", 50), random_tube("ur5e", 51).reversed(), *level):
        run, teacher = simulate(tube, model), simulate(tube, controller="centerline")
        assert_finished(run)
        assert run.summary["time_s"] == pytest.approx(teacher.summary["time_s"], rel=0.15)
        assert run.summary["strategy_share"] >= 0.7
        assert roughness(run) < 3 * roughness(teacher)


@pytest.mark.slow
def test_four_runs_are_enough_for_a_model_that_beats_the_centre_line(model):
    small = train([simulate(random_tube("ur5e", seed), model) for seed in range(4)])
    runs = [simulate(random_tube("ur5e", seed), small) for seed in range(60, 63)]
    assert np.median([run.summary["time_s"] / raceline(run.tube, run.limits).duration for run in runs]) <= 1.5


@pytest.mark.parametrize("width", [0.004, 0.03, 0.04, 0.06])
def test_the_first_plan_has_a_set_wherever_the_first_step_ends(width, model):
    run = simulate(Tube.through([(-0.5, 0), (-0.5, 0.1)], width), model, jerk_limit=0.0)
    assert run.summary["strategy_share"] == 1


def test_on_a_bead_the_sets_are_about_as_small_as_the_tube(model):
    run = simulate(random_tube("beads", 30), model)
    on = np.append(run.trajectory.outputs["do0"], np.zeros(50)) > 0
    sizes = [2 * sets[-1].half for tick, sets in run.sets if sets and on[tick] and on[sets[-1].tick]]
    assert np.median(sizes, axis=0).max() < 2 * run.tube.mean_width and run.summary["strategy_share"] > 0.95


def test_the_shipped_model_is_small_plain_arrays_with_a_version():
    path = shipped("models/default.npz")
    with np.load(path, allow_pickle=False) as arrays:
        assert all(arrays[name].dtype.kind in "fU" for name in arrays)
        header = json.loads(str(arrays["header"]))
    assert path.stat().st_size < 5e6
    assert header["version"] == VERSION and header["settings"]["horizon_steps"] == 5


def altered(**changes):
    with np.load(shipped("models/default.npz")) as arrays:
        content = {name: changes.get(name, lambda value: value)(arrays[name]) for name in arrays}
    data = io.BytesIO()
    np.savez(data, **content)
    return data.getvalue()


def flipped_bit():
    data = bytearray(altered())
    data[len(data) // 2] ^= 1
    return data


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (lambda: b"", "damaged"),
        (lambda: altered()[:50000], "damaged"),
        (flipped_bit, "damaged"),
        (lambda: pickle.dumps({"model": 1}), "no hpl_ros model"),
        (lambda: altered(header=lambda _: "{}"), "no hpl_ros model"),
        (lambda: altered(points=lambda points: points[..., 1:]), "damaged"),
        (lambda: altered(targets=lambda targets: targets * np.nan), "damaged"),
        (lambda: altered(noise=lambda noise: np.array([object()] * 4)), "damaged"),
        (lambda: altered(header=lambda text: json.dumps(json.loads(str(text)) | {"version": 77})), "update hpl_ros"),
    ],
)
def test_a_bad_model_file_is_refused(content, words, tmp_path):
    (tmp_path / "model.npz").write_bytes(content())
    with pytest.raises(HplError, match=words):
        load_model(tmp_path / "model.npz")


def test_a_model_for_other_settings_is_refused(model):
    with pytest.raises(HplError, match="trained with horizon_steps 5, but the parameter is 4"):
        simulate(random_tube("ur5e", 0), model, horizon_steps=4)


def test_a_failed_save_leaves_the_old_file(model, tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "model.npz").write_text("old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(HplError, match="No space left"):
        model.save(tmp_path / "model.npz")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
