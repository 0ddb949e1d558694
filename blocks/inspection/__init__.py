"""What a capture holds, measured without knowing its link, and the report and picture of it."""
