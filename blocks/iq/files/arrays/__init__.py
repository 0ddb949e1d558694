"""Files of named arrays, among which the waveform has to be found."""
