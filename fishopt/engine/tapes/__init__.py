"""A tape is a program's expressions as a list of plain operations, for those who must read them one by one.

Start with `Tape` in tape.py. export.py writes a tape to an .nl file, intervals.py bounds its values over a
box, and convexity.py proves what it can of its curvature.
"""
