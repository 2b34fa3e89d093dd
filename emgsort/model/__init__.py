"""What a motor unit is: how it fires, how its discharges fit a signal, and when two trains are one unit's.

`auto`, the pipeline, the editor and the measures all ask this package. `docs/method.md` has the equations.
Durations are those of human muscle, so a caller divides its times by the method's `time_scale`.
"""
