"""Samples as text: an analyser's export, a spreadsheet, or what a script printed."""
