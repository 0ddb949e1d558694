"""The ZeroMQ streams of GNU Radio and srsRAN, read and served."""
