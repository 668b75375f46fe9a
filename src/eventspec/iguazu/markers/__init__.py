"""Raw label and data markers, as Timeflux records them, and their way to a standard table."""
