"""The estimators of Linsalata and Ksairi: least squares, with no priors."""
