"""Strategies that find the best efforts, gears and meshes.

Start at `exploitation`, which nests those that every such problem needs, and then read inwards to `scan`.
`regime_switches` solves across the corner of a hockey stick. Bargaining adds `best_replies`, and a path over
time adds `pulses` and `far_years`.

`alternatives`, `effort_curves` and `open_access` hold no strategy. They work out the other points that a
kind's tables and plots compare its optimum with.
"""
