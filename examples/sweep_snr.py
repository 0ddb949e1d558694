"""The block error rate against SNR, for two estimators, as a table and as sweep_snr.png."""

from bemrx import Link, sweep_bler

table = sweep_bler(Link.load("paper"), ["cpe", "turbo-bem"], snr_db=[14, 17, 20], max_blocks=100)
print(table)
table.plot().savefig("sweep_snr.png")
