"""What the three formats share. Nothing here knows a format."""
