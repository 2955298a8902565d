"""Catch options for ten species, against those for one. The aim is at most 12 times the time."""

import time

import fishopt as fo

AGES = range(1, 11)


def projection(count):
    """Give two fleets that take every one of so many species, each with a TAC. The figures are invented."""
    parts = [fo.Fleet("trawl"), fo.Fleet("nets")]
    tac = {}
    for place in range(count):
        name = f"stock_{place}"
        tac[name] = 400.0 + 10 * place
        parts += [
            fo.Species(
                name,
                ages=list(AGES),
                plus_group=True,
                numbers=[1000 * 0.7**age for age in AGES],
                weight=[0.3 * age for age in AGES],
                maturity=[min(1, age / 4) for age in AGES],
                natural_mortality=0.2,
                recruits=900.0 + place,
            ),
            fo.Harvest("trawl", name, f_at_age=[0.2 * min(1, age / 3) for age in AGES], share=0.6),
            fo.Harvest("nets", name, f_at_age=[0.1 * min(1, age / 4) for age in AGES], share=0.4),
        ]
    return fo.Projection(fo.Fishery(*parts), years=3, tac=tac, catch_options=True)


def process_seconds(count):
    """Time a build, a solve and the table, by the processor's time, which other programs disturb less."""
    began = time.process_time()
    table = projection(count).solve().tables["catch_options"]
    assert table["species"].nunique() == count
    return time.process_time() - began


if __name__ == "__main__":
    process_seconds(1)  # which pays for the imports
    one = min(process_seconds(1) for _ in range(5))
    ten = min(process_seconds(10) for _ in range(3))
    print(f"one species {one:.2f} s, ten {ten:.2f} s, which is {ten / one:.1f} times as long")
