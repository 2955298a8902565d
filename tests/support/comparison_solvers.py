"""Solvers that misbehave, and a model for them to do it on."""

import ctypes
import os
import signal
import sys
import time

import numpy as np
import pyomo.core as pyo

import fishopt as fo


def two_wells(height=1.0):
    """Minima near -1 (the lower) and +1. It starts in the basin of the higher."""
    model = pyo.ConcreteModel(name="wells")
    model.x = pyo.Var(bounds=(-3, 3), initialize=1.5)
    model.cost = pyo.Objective(expr=(model.x**2 - 1) ** 2 + 0.3 * model.x + height)
    return model


def _stationary(instance, place):
    instance.objective(instance.start)
    return fo.Attempt(np.sort(np.roots([4, 0, -4, 0.3]))[[place]] / instance.unit, "solved", iterations=1)


def _late(instance, settings):
    time.sleep(settings.time_limit + 0.1)
    return _stationary(instance, 0)


def _sleeps(instance, _):
    time.sleep(0.15)
    return _stationary(instance, 0)


def _segfault(*_):
    if os.name == "nt":  # where ctypes would turn the access violation into an OSError
        os.abort()
    import resource

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    ctypes.string_at(0)


def _interrupt(instance, _):
    """Presses Ctrl-C in the study's process, if the test's flag is there."""
    if os.path.exists(flag := os.environ["INTERRUPT_FLAG"]):
        os.remove(flag)
        os.kill(os.getppid(), signal.SIGINT)
        time.sleep(600)
    return _stationary(instance, 0)


ORACLE = fo.Solver("oracle", lambda instance, _: _stationary(instance, 0))
NEAREST = fo.Solver("nearest", lambda instance, _: _stationary(instance, 2))
LIAR = fo.Solver("liar", lambda instance, _: fo.Attempt(instance.start, "solved"))
MODEST = fo.Solver("modest", lambda instance, _: fo.Attempt(_stationary(instance, 0).x, "failed"))
QUITTER = fo.Solver("quitter", lambda instance, _: fo.Attempt(instance.start, "failed", "too hard"))
HANGS = fo.Solver("hangs", lambda *_: sum(range(10**15)))  # in C, holding Python's lock
LATE = fo.Solver("late", _late)
SLEEPS = fo.Solver("sleeps", _sleeps)
SEGFAULT = fo.Solver("segfault", _segfault)
RAISES = fo.Solver("raises", lambda *_: 1 / 0)
EXITS = fo.Solver("exits", lambda *_: sys.exit(3))
INTERRUPTS = fo.Solver("interrupts", _interrupt)
