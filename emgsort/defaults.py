"""The one name of a plugin that the core knows."""

DEFAULT_METHOD = "auto"
