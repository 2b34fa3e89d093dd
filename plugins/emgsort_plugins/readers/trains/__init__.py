"""The built-in importers, which read spike trains."""
