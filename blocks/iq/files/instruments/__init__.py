"""The files of signal analysers and generators."""
