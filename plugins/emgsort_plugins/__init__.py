"""The built-in plugins. They use only what emgsort offers to any plugin."""
