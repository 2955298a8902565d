"""The cod case's quota solve, written by hand in Numba, in JAX and for `fsolve`.

Each peer is made from the stock's constants. It is a function from numbers as (replicate, age) and TACs to
efforts as (replicate, fleet), with NaN where it fails. Numba and JAX come with the extra `benchmarks`.

Both take Newton's steps with the analytic Jacobian, written out for two fleets, and stop where fishopt does.
They solve effort = quota / catch rate, which is nearly linear, and takes a step fewer than catch = quota.
"""

import math
import os
from typing import NamedTuple

import numpy as np

TOLERANCE = 1e-12  # on the sum over the fleets of |catch - quota| / (catch + quota), as in fishopt
MOST_STEPS = 30
REPLICATES_A_BLOCK = 500  # for JAX, which is several times slower once its arrays outgrow the cache


class Stock(NamedTuple):
    pattern: np.ndarray  # F at an effort of 1, as (fleet, age)
    weight: np.ndarray
    natural_mortality: float
    share: np.ndarray  # of the TAC, by fleet


def stock_of(problem):
    result, cod = problem.solve(), problem.fishery.species["cod"]
    pattern = result.tables["at_age"]["f"].to_numpy().reshape(2, -1) / result.values["effort"][:, None]
    return Stock(pattern, np.array(cod.weight), 0.2, np.array([0.25, 0.75]))


def by_fsolve(stock):
    from scipy.optimize import fsolve

    def residual(effort, numbers, quota):
        f = effort[:, None] * stock.pattern
        z = stock.natural_mortality + f.sum(axis=0)
        return f @ (numbers * stock.weight * (1 - np.exp(-z)) / z) / quota - 1

    def solve(numbers, tacs):
        pairs = zip(numbers, tacs, strict=True)
        return np.array([fsolve(residual, [1, 1], (n, tac * stock.share), xtol=1e-10) for n, tac in pairs])

    return solve


def by_numba(stock):
    """A loop over the replicates. The first step is from no fishing, where it needs no exponential."""
    import numba

    (p, q), weight, m, (first_share, second_share) = stock
    ages = weight.size
    unfished_survival = math.exp(-m)
    # Every flag of `fastmath` but those that would let a NaN pass for a root.
    fastmath = {"nsz", "arcp", "contract", "afn", "reassoc"}

    @numba.njit(fastmath=fastmath, error_model="numpy", inline="always")
    def rates(numbers, x, y, is_unfished):
        """Give each fleet's catch for a unit of effort, and the three slopes of those in the efforts."""
        u = v = pp = pq = qq = 0.0
        for age in range(ages):
            z = m if is_unfished else m + x * p[age] + y * q[age]
            survival = unfished_survival if is_unfished else math.exp(-z)
            per_z = 1 / z
            alive = (1 - survival) * per_z
            biomass = numbers[age] * weight[age]
            mean = biomass * alive
            slope = biomass * (survival - alive) * per_z
            u += p[age] * mean
            v += q[age] * mean
            pp += p[age] * p[age] * slope
            pq += p[age] * q[age] * slope
            qq += q[age] * q[age] * slope
        return u, v, pp, pq, qq

    @numba.njit(fastmath=fastmath, error_model="numpy")
    def solve(numbers, tacs):
        efforts = np.full((tacs.size, 2), np.nan)
        for replicate in range(tacs.size):
            first_quota = first_share * tacs[replicate]
            second_quota = second_share * tacs[replicate]
            x = y = 0.0
            u, v, pp, pq, qq = rates(numbers[replicate], x, y, True)
            for _ in range(MOST_STEPS):
                f = x * u - first_quota
                g = y * v - second_quota
                if abs(f) / (x * u + first_quota) + abs(g) / (y * v + second_quota) <= TOLERANCE:
                    efforts[replicate, 0] = x
                    efforts[replicate, 1] = y
                    break
                s, t = first_quota / u, second_quota / v
                a, b, c, d = u + s * pp, s * pq, t * pq, v + t * qq
                per_determinant = 1 / (a * d - b * c)
                x -= (d * f - b * g) * per_determinant
                y -= (a * g - c * f) * per_determinant
                u, v, pp, pq, qq = rates(numbers[replicate], x, y, False)
        return efforts

    return solve


def by_jax(stock):
    """One replicate's loop in double precision, under `vmap` in blocks and under `jit`."""
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_multi_thread_eigen=false")
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_cpu_enable_async_dispatch", False)
    (p, q), weight, m, (first_share, second_share) = stock

    def solve_one(numbers, tac):
        first_quota, second_quota = first_share * tac, second_share * tac

        def step(x, y):
            """Give the next efforts, and the error at these. XLA fuses the ages, as they are unrolled."""
            u = v = pp = pq = qq = 0.0
            for age in range(weight.size):
                z = m + x * p[age] + y * q[age]
                survival = jnp.exp(-z)
                alive = (1 - survival) / z
                biomass = numbers[age] * weight[age]
                mean = biomass * alive
                slope = biomass * (survival - alive) / z
                u, v = u + p[age] * mean, v + q[age] * mean
                pp, pq, qq = pp + p[age] ** 2 * slope, pq + p[age] * q[age] * slope, qq + q[age] ** 2 * slope
            f, g = x * u - first_quota, y * v - second_quota
            s, t = first_quota / u, second_quota / v
            a, b, c, d = u + s * pp, s * pq, t * pq, v + t * qq
            determinant = a * d - b * c
            error = abs(f) / (x * u + first_quota) + abs(g) / (y * v + second_quota)
            return x - (d * f - b * g) / determinant, y - (a * g - c * f) / determinant, error

        def goes_on(state):
            *_, error, steps = state
            return (error > TOLERANCE) & (steps < MOST_STEPS)

        def advanced(state):
            x, y, _, steps = state
            return *step(x, y), steps + 1

        x, y, error, _ = jax.lax.while_loop(goes_on, advanced, (*step(0.0, 0.0), 0))
        return jnp.where(error <= TOLERANCE, jnp.array([x, y]), jnp.nan)

    @jax.jit
    def solve(numbers, tacs):
        block = min(tacs.size, REPLICATES_A_BLOCK)
        return jax.lax.map(lambda each: solve_one(*each), (numbers, tacs), batch_size=block)

    return lambda numbers, tacs: np.asarray(solve(numbers, tacs))
