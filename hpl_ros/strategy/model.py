"""A trained strategy, and its file."""

import io
import json
import zipfile
import zlib
from dataclasses import asdict, dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from hpl_ros.common.arrays import Floats
from hpl_ros.common.errors import HplError
from hpl_ros.common.files import write_atomically
from hpl_ros.common.limits import Limits, Scale
from hpl_ros.common.resources import shipped
from hpl_ros.common.settings import Settings
from hpl_ros.strategy import features, free_features, level_features
from hpl_ros.strategy.features import Layout, Observation
from hpl_ros.strategy.process import Process

FORMAT = "hpl_ros model"
VERSION = 3
_FEATURES: dict[int, ModuleType] = {1: level_features, 2: free_features, VERSION: features}  # those of each version
MAX_BYTES = 100 * 10**6  # unpacked; a real model has under 1 MB
_PROCESS_ARRAYS = ("points", "targets", "length_scales", "variance", "noise")


@dataclass(frozen=True, eq=False)
class Model:
    """A trained strategy: one GP for each output.

    Attributes:
        layout: What it was trained for.
        processes: The GPs.
        calibration: For each GP, the weights of the `spread_terms` in a factor on its sigma, which makes
            the sets honest on held-out tubes. The errors vary with the situation, but a GP's noise is constant.
        usual_sigma: The size that each GP's own sigma rarely exceeds on such tubes.
        report: How it was trained, and its held-out error and coverage.
        version: Of its format, which fixes its inputs and outputs.
    """

    layout: Layout
    processes: tuple[Process, ...]
    calibration: Floats
    usual_sigma: Floats
    report: dict[str, Any]
    version: int = VERSION

    @property
    def outputs(self) -> list[int]:
        """Which of `features.OUTPUTS` the GPs give."""
        return list(map(features.OUTPUTS.index, _FEATURES[self.version].OUTPUTS))

    def features_of(self, observation: Observation, limits: Limits, scale: Scale) -> tuple[Floats, Floats]:
        """The inputs for a state, and the axes of the outputs."""
        return _FEATURES[self.version].features_of(observation, limits, scale, self.layout)  # type: ignore[no-any-return]

    def predict(self, inputs: Floats) -> tuple[Floats, Floats, Floats]:
        """For each row: the means, the calibrated sigmas, and the largest sigma over its usual size."""
        if len(inputs) == 1:
            means, sigmas = np.array([process.predict_one(inputs[0]) for process in self.processes]).T[:, None]
        else:
            means, sigmas = np.array([process.predict(inputs) for process in self.processes]).transpose(1, 2, 0)
        terms = _FEATURES[self.version].spread_terms(inputs)
        return means, sigmas * (terms @ self.calibration.T), (sigmas / self.usual_sigma).max(axis=1)

    def require_match(self, settings: Settings) -> None:
        """Refuse settings that the model was not trained for."""
        for name, trained in asdict(self.layout).items():
            if getattr(settings, name) != trained:
                raise HplError(
                    f"the model was trained with {name} {trained}, but the parameter is {getattr(settings, name)}; "
                    "use that value, or train a model with this config"
                )

    def save(self, path: str | Path) -> None:
        """Write the model as plain arrays. An existing file is replaced in one step."""
        header = {"format": FORMAT, "version": self.version, "settings": asdict(self.layout), "report": self.report}
        arrays: dict[str, Any] = {name: [getattr(p, name) for p in self.processes] for name in _PROCESS_ARRAYS}
        data = io.BytesIO()
        np.savez(data, header=json.dumps(header), calibration=self.calibration, usual_sigma=self.usual_sigma, **arrays)
        write_atomically(Path(path), data.getvalue())


def load_model(path: str | Path | None = None) -> Model:
    """Read a model file; by default the shipped one."""
    path = Path(path or shipped("models/default.npz"))
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
                raise ValueError("too large")
        with np.load(path, allow_pickle=False) as arrays:
            header = json.loads(str(arrays["header"]))
            if header["format"] != FORMAT:
                raise ValueError("another format")
            if header["version"] not in _FEATURES:
                raise HplError(f"{path} has model format {header['version']}, not {VERSION}; update hpl_ros")
            return _checked_model(header, arrays)
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise HplError(f"cannot read the model {path}: {error.strerror}; check the path") from None
    except (OSError, ValueError, KeyError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
        raise HplError(f"{path} is damaged or no hpl_ros model; make one with `hpl train`") from None


def _checked_model(header: dict[str, Any], arrays: Any) -> Model:
    layout = Layout(**header["settings"])
    kind, points = _FEATURES[header["version"]], arrays["targets"].shape[-1]
    outputs, inputs = len(kind.OUTPUTS), layout.forecast_samples + kind.STATE_INPUTS
    shapes = {"points": (outputs, points, inputs), "targets": (outputs, points), "length_scales": (outputs, inputs)}
    shapes["calibration"] = (outputs, arrays["calibration"].shape[-1])
    values = {}
    for name in (*_PROCESS_ARRAYS, "calibration", "usual_sigma"):
        value = values[name] = np.asarray(arrays[name], float)
        signed = name in ("points", "targets")
        if value.shape != shapes.get(name, (outputs,)) or not (np.isfinite(value) & (signed | (value > 0))).all():
            raise ValueError(name)
    processes = tuple(Process(*(values[name][i] for name in _PROCESS_ARRAYS)) for i in range(outputs))
    model = Model(layout, processes, values["calibration"], values["usual_sigma"], header["report"], header["version"])
    model.predict(np.zeros((1, inputs)))  # factorises the kernels now rather than in the control loop
    return model
