"""IQ samples in and out: files, pipes, and the streams of GNU Radio and srsRAN."""

from .files.sigmf.annotations import AnnotationWriter
from .files.sigmf.writer import SigmfWriter
from .opening import open_recording
from .options import ReadOptions
from .recording import Chunk, Recording

__all__ = ["AnnotationWriter", "Chunk", "ReadOptions", "Recording", "SigmfWriter", "open_recording"]
