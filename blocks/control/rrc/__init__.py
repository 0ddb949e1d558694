"""The few messages that say how a cell sends its PDSCH: SIB1, the random-access response and RRCSetup."""
