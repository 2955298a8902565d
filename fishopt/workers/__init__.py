"""Sharing work among processes or machines. This package knows nothing of fish or of solvers.

Start with `spread` in spread.py, which runs one function over many tasks on any executor, and outlives the
death of a worker. parcel.py sends the workers what all of the tasks share.

There are two executors of our own. local.py is a pool of the killable processes in process.py, for
`--workers`. cluster.py connects to Dask, for `--scheduler`. memory.py refuses a job that would not fit.
"""
