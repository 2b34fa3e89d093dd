"""The preprocessors of `auto`: they leave out what is no EMG, and make the background white."""
