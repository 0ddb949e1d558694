"""Writing a SigMF recording that is readable at every moment."""

import io
import json
import os
import time
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ....support.errors import InputError
from ....support.outputs import check_replaceable, check_writable
from ....support.text import printable
from .folder import DATA, META
from .reader import EXTENSION_VERSION

_REWRITE_INTERVAL_S = 1.0


def metadata_path(path: str | Path) -> Path:
    """The .sigmf-meta file that a user means by this name."""
    text = str(path)
    if text.lower().endswith((".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")):
        raise InputError(printable(f"{text} names an archive, which is not written. End the name in {META}."))
    return Path(text.removesuffix(META).removesuffix(DATA) + META)


def global_fields(datatype: str, rate_hz: float | None) -> dict[str, Any]:
    return {
        "core:version": "1.2.0",
        "core:datatype": datatype,
        **({"core:sample_rate": float(rate_hz)} if rate_hz else {}),
        "core:recorder": "bemrx",
        "core:extensions": [{"name": "bemrx", "version": EXTENSION_VERSION, "optional": True}],
    }


def _capture(stored: int, position: int, frequency_hz: float | None) -> dict[str, float]:
    index = {"core:global_index": int(position)} if position or stored else {}
    return {
        "core:sample_start": stored,
        **index,
        **({"core:frequency": frequency_hz} if frequency_hz else {}),
    }


class SigmfWriter:
    """Writes cf32_le samples, with a channel for each antenna. The constructor only checks; `open` makes the
    files.

    The metadata is written first and holds no length or checksum, and samples are not buffered, so that a
    killed process leaves a valid recording.
    """

    def __init__(
        self,
        path: str | Path,
        rate_hz: float | None,
        frequency_hz: float | None = None,
        link_toml: str | None = None,
        aligned: bool = False,
        overwrite: bool = False,
    ) -> None:
        self.path = metadata_path(path)
        self.data_path = self.path.with_suffix(DATA)
        check_replaceable(self.path, overwrite)
        check_writable(self.data_path, overwrite)
        self._overwrite, self._frequency_hz = overwrite, frequency_hz
        self._told = global_fields("cf32_le", rate_hz) | {"bemrx:aligned": aligned}
        if link_toml is not None:
            self._told["bemrx:link"] = link_toml
        self._data: io.BufferedWriter | None = None

    def open(self) -> None:
        check_writable(self.data_path, self._overwrite)
        self._data = self.data_path.open("wb") if self._overwrite else self.data_path.open("xb")
        self._global = dict(self._told)
        self._captures = [_capture(0, 0, self._frequency_hz)]
        self._stored = self._position = 0
        self._save_metadata()

    def write(
        self,
        samples: NDArray[np.complex64],
        first_sample: int | None = None,
        rate_hz: float | None = None,
        centre_hz: float | None = None,
    ) -> None:
        """Append (samples,) or (antennas, samples). A jump in `first_sample` or a retune starts a capture."""
        if self._data is None:
            raise RuntimeError("SigmfWriter.write needs open() first")
        if not samples.size:
            return
        start = self._position if first_sample is None else first_sample
        tuned_hz = self._captures[-1].get("core:frequency")
        if start != self._position or centre_hz not in (None, tuned_hz):
            capture = _capture(self._stored, start, centre_hz or tuned_hz)
            self._captures = [*self._captures, capture] if self._stored else [capture]
        self._describe(len(np.atleast_2d(samples)), rate_hz, start)
        self._data.write(np.ascontiguousarray(samples.T, "<c8").data)
        self._data.flush()
        self._stored += samples.shape[-1]
        self._position = start + samples.shape[-1]
        unsaved = len(self._captures) > self._saved_captures
        if unsaved and time.monotonic() > self._saved_at + _REWRITE_INTERVAL_S:
            self._save_metadata()

    def close(self) -> None:
        if self._data is not None:
            data, self._data = self._data, None
            data.close()
            self._save_metadata()

    def __enter__(self) -> Self:
        self.open()
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _describe(self, channels: int, rate_hz: float | None, start: int) -> None:
        """The first samples say what the recording is, and it is saved before them."""
        stream = {"core:num_channels": channels} | ({"core:sample_rate": float(rate_hz)} if rate_hz else {})
        if not self._stored:
            self._global |= stream | ({"bemrx:aligned": False} if start else {})
            self._save_metadata()
        elif not stream.items() <= self._global.items():
            raise InputError(printable(f"{self.path} cannot hold a stream whose rate or antennas change."))

    def _save_metadata(self) -> None:
        document = {"global": self._global, "captures": self._captures, "annotations": []}
        draft = self.path.with_name(f".bemrx-{os.getpid()}.tmp")
        draft.write_text(json.dumps(document, indent=2) + "\n", encoding="utf-8")
        draft.replace(self.path)
        self._saved_captures, self._saved_at = len(self._captures), time.monotonic()
