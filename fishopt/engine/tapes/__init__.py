"""A program as a list of plain operations, for export and for interval arithmetic."""
