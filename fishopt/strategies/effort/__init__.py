"""Strategies that find the best efforts, gears and meshes.

Start at `exploitation`, which nests those that every such problem needs, and then read inwards to `scan`.
`regime_switches` solves across the corner of a hockey stick. Bargaining adds `best_replies`, and a path over
time adds `pulses` and `far_years`.
"""
