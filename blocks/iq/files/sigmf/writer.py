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


def global_fields(datatype: str, rate_hz: float) -> dict[str, Any]:
    return {
        "core:version": "1.2.0",
        "core:datatype": datatype,
        "core:sample_rate": float(rate_hz),
        "core:recorder": "bemrx",
        "core:extensions": [{"name": "bemrx", "version": EXTENSION_VERSION, "optional": True}],
    }


class SigmfWriter:
    """Writes cf32_le samples. The constructor only checks; `open` makes the files.

    The metadata is written first and holds no length or checksum, and samples are not buffered, so that a
    killed process leaves a valid recording.
    """

    def __init__(
        self,
        path: str | Path,
        rate_hz: float,
        frequency_hz: float | None = None,
        link_toml: str | None = None,
        aligned: bool = False,
        overwrite: bool = False,
    ) -> None:
        self.path = metadata_path(path)
        self.data_path = self.path.with_suffix(DATA)
        check_replaceable(self.path, overwrite)
        check_writable(self.data_path, overwrite)
        self._overwrite = overwrite
        self._global = global_fields("cf32_le", rate_hz) | {"bemrx:aligned": aligned}
        if link_toml is not None:
            self._global["bemrx:link"] = link_toml
        self._tuning = {} if frequency_hz is None else {"core:frequency": float(frequency_hz)}
        self._captures = [{"core:sample_start": 0, **self._tuning}]
        self._data: io.BufferedWriter | None = None
        self._stored = self._position = 0
        self._saved_captures, self._saved_at = 0, 0.0

    def open(self) -> None:
        self._data = self.data_path.open("wb") if self._overwrite else self.data_path.open("xb")
        self._save_metadata()

    def write(self, samples: NDArray[np.complex64], first_sample: int | None = None) -> None:
        """Append samples. A jump in `first_sample` starts a capture that records what was lost."""
        if self._data is None:
            raise RuntimeError("SigmfWriter.write needs open() first")
        if first_sample is not None and first_sample != self._position and len(samples):
            if self._stored == 0:
                self._captures = []
                self._global["bemrx:aligned"] = False
            capture = {"core:sample_start": self._stored, "core:global_index": int(first_sample)}
            self._captures.append({**capture, **self._tuning})
            self._position = first_sample
        self._data.write(np.ascontiguousarray(samples, "<c8").data)
        self._data.flush()
        self._stored += len(samples)
        self._position += len(samples)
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

    def _save_metadata(self) -> None:
        document = {"global": self._global, "captures": self._captures, "annotations": []}
        draft = self.path.with_name(f".bemrx-{os.getpid()}.tmp")
        draft.write_text(json.dumps(document, indent=2) + "\n", encoding="utf-8")
        draft.replace(self.path)
        self._saved_captures, self._saved_at = len(self._captures), time.monotonic()
