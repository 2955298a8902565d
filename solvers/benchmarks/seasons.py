"""What seasons and sexes cost. The aims are at most 5 times for four seasons, and 2.5 times for two sexes."""

import time

import numpy as np

import fishopt as fo

AGES = np.arange(1, 11)


def fishery(seasons, sexes):
    """Give two fleets on one stock, with invented values of its own for every season and sex."""

    def varying(by_age, is_a_rate=False):
        def of_sex(factor):
            if seasons == 1:
                return factor * by_age
            parts = np.linspace(0.8, 1.2, seasons) / (seasons if is_a_rate else 1)
            return {"by_season": [part * factor * by_age for part in parts]}

        return {"by_sex": {"female": of_sex(1.1), "male": of_sex(0.9)}} if sexes == 2 else of_sex(1.0)

    cod = fo.Species(
        "cod",
        ages=AGES,
        plus_group=True,
        numbers=1000 * 0.7**AGES,
        weight=varying(0.3 * AGES),
        maturity=np.minimum(1, AGES / 4),
        natural_mortality=varying(np.full(AGES.size, 0.2), is_a_rate=True),
        recruitment={"model": "beverton_holt", "a": 900, "b": 300, "sigma": 0.4},
        price=2,
    )
    return fo.Fishery(
        cod,
        fo.Fleet("trawl", cost=100),
        fo.Fleet("nets", cost=60),
        fo.Harvest("trawl", "cod", f_at_age=varying(0.2 * np.minimum(1, AGES / 3), True), share=0.6),
        fo.Harvest("nets", "cod", f_at_age=varying(0.1 * np.minimum(1, AGES / 4), True), share=0.4),
    )


def cases(stated):
    """Give each piece of work by its name, and do it once, so that what a repeat reuses is made."""
    quota = fo.Quota(stated, tac={"cod": 400}).compile()
    tacs = {"problem.tac.cod": np.linspace(200, 500, 100_000)}
    rule = {"cod": {"fbar": 0.2, "trigger": 1000}}

    def projection():
        return fo.Projection(stated, years=30, harvest_rule=rule, replicates=5000)

    compiled = projection().compile()
    work = {
        "a batch of quotas": lambda: quota.solve_batch(tacs).values["effort"],
        "a projection, with its build": lambda: projection().solve().summary,
        "a projection, again": lambda: compiled.solve().summary,
        "the greatest rent, with its build": lambda: fo.Rent(stated).solve().objective,
    }
    for run in work.values():
        run()
    return work


def process_seconds(run):
    """Time by the processor's time, which other programs disturb less."""
    began = time.process_time()
    run()
    return time.process_time() - began


if __name__ == "__main__":
    plain, seasonal, sexed = cases(fishery(1, 1)), cases(fishery(4, 1)), cases(fishery(1, 2))
    for name in plain:
        one, four, two = (
            min(process_seconds(each[name]) for _ in range(3)) for each in (plain, seasonal, sexed)
        )
        print(f"{name}: {one:.3f} s; four seasons {four / one:.1f} times that, and two sexes {two / one:.1f}")
