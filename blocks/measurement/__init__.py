"""What a signal analyser would show: EVM, the oscillator's spectrum, and the level of each antenna.

Each measurement turns a block into sums. They travel with the results, and the Sink adds them up.
"""
