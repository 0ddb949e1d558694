"""IQ samples in and out: files, pipes, and the streams of GNU Radio and srsRAN."""

from .annotations import AnnotationWriter
from .formats import open_recording
from .options import ReadOptions
from .recording import Chunk, Recording
from .sigmf_writer import SigmfWriter

__all__ = ["AnnotationWriter", "Chunk", "ReadOptions", "Recording", "SigmfWriter", "open_recording"]
