"""The performance measures that a user states, for a projection, a closed loop, a tuning and an evaluation.

    keys         a measure, and a requirement on one
    gauges       checks each against its projection, and turns it into a gauge for the simulator
    references   each replicate's own MSY and unfished state, which a measure may be relative to

The arithmetic is in `strategies.simulation.gauges` and `estimates`.
"""
