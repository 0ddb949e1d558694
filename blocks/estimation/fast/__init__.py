"""The fit for channels that change faster than DM-RS can sample, which reads the ICI as a measurement."""
