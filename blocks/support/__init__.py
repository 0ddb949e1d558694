"""Small things that every room uses: errors, seeds, text, outputs and figures."""
