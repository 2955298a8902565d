"""An invented stock, run by plain loops as Stock Synthesis runs one, and written as its reports are.

Rates are yearly in every season. Each morph keeps its own numbers, and each fleet selects, keeps and kills.
"""

import math
from dataclasses import dataclass, field

import numpy as np

AGES = np.arange(9)
FIRST, LAST = 2010, 2019
R0, STEEPNESS = 1000.0, 0.7


@dataclass
class Design:
    sexes: int = 2
    durations: tuple = (1.0,)
    fleets: int = 1
    discards: bool = False
    platoons: int = 1
    spawn_month: float = 1
    settlements: tuple = ((0, 1),)  # each an age and a season
    growth: float = 0.0  # of the weights, a year
    eggs: float = 1.0  # a unit of mature weight
    female_part: float = 1.0  # of the SSB, in a model of one sex
    curve: int = 3
    ahead: int = 4
    policy: int = 1
    buffers: dict = field(default_factory=dict)  # by year, in place of 0.8
    input_f: dict = field(default_factory=dict)  # by year, a factor for each fleet
    recruit_factor: float = 1.0  # in the forecast
    old: bool = False  # the layout of version 3.30.13


def cells(*items):
    flat = [each for item in items for each in (item if isinstance(item, np.ndarray | list) else [item])]
    return " ".join(each if isinstance(each, str) else f"{each:g}" for each in flat)


class Run:
    def __init__(self, **keys):
        self.design = d = Design(**keys)
        self.seasons = range(len(d.durations))
        self.fleets = range(d.fleets)
        self.morphs = [
            (sex, settlement, platoon)
            for sex in range(d.sexes)
            for settlement in range(len(d.settlements))
            for platoon in range(d.platoons)
        ]
        starts = np.cumsum([0, *d.durations])
        self.spawn_season = int(np.searchsorted(starts, (d.spawn_month - 1) / 12, side="right")) - 1
        self.spawn_time = (d.spawn_month - 1) / 12 - starts[self.spawn_season]
        self.limit = np.array([[0.2 / (1 + k + s) / d.fleets for s in self.seasons] for k in self.fleets])
        self.years = range(FIRST, LAST + d.ahead + 1)
        self.numbers, self.f, self.ssb, self.recruits, self.dead, self.kept = {}, {}, {}, {}, {}, {}
        self.s0 = None
        numbers = np.zeros((len(self.morphs), len(AGES)))
        for year in range(FIRST - 30, FIRST):
            numbers = self.one_year(year, numbers, 0 * self.limit)
        self.s0 = self.ssb[FIRST - 1]
        for year in self.years:
            f = self.limit * (1.5 + 0.5 * math.sin(year)) if year <= LAST else self.advised(year, numbers)
            numbers = self.one_year(year, numbers, f)

    def advised(self, year, numbers):
        if year in self.design.input_f:
            return self.limit * np.array(self.design.input_f[year])[:, None]
        if self.design.policy == 0:
            return self.limit
        f = self.limit
        for _ in range(12):  # since SSB may depend on the year's own F
            self.one_year(year, numbers, f)
            depletion = self.ssb[year] / self.s0
            ramp = min(max(depletion - 0.1, 0) / 0.5 * (0.6 / depletion if self.design.policy == 1 else 1), 1)
            f = self.limit * self.design.buffers.get(year, 0.8) * (1e-4 + (1 - 1e-4) * ramp)
        return f

    def m(self, morph):
        return 0.2 + 0.05 * morph[0] + 0.2 / (1 + AGES)

    def weight(self, year, season, morph):
        size = (1 - 0.2 * morph[0]) * (1 + 0.1 * morph[2]) * (1 + self.design.growth * max(year - FIRST, 0))
        return size * 4 * (1 - np.exp(-0.3 * (AGES + 0.5 + season / len(self.seasons)))) ** 3

    def fecundity(self, year, morph):
        mature = np.clip((AGES - 1) / 3, 0, 1) * (morph[0] == 0)
        return self.design.eggs * mature * self.weight(year, 0, morph)

    def selection(self, k, morph):
        """The parts that are selected, kept and killed; and the last two times their relative weights."""
        selected = 1 / (1 + np.exp(2 + k - AGES + 0.3 * morph[0] - 0.3 * morph[2]))
        retained = 1 / (1 + np.exp(2.0 - AGES)) if self.design.discards and k == 0 else np.ones(len(AGES))
        heavier = 1 + 0.2 * (1 - retained)
        dead = retained + 0.4 * (1 - retained)
        dead_weight = retained * heavier + 0.4 * (1 - retained * heavier)
        return (
            selected,
            selected * retained,
            selected * dead,
            selected * retained * heavier,
            selected * dead_weight,
        )

    def recruits_of(self, year):
        if self.s0 is None:
            return R0
        x = self.ssb[year] / self.s0
        curves = {2: x * math.exp(STEEPNESS * (1 - x)), 4: 1.0, 5: min(x / STEEPNESS, 1)}
        part = curves.get(self.design.curve, 4 * STEEPNESS * x / (1 - STEEPNESS + (5 * STEEPNESS - 1) * x))
        return R0 * part * (math.exp(0.3 * math.cos(year)) if year <= LAST else self.design.recruit_factor)

    def one_year(self, year, start, f):
        n = start.copy()
        self.f[year] = f
        self.dead[year], self.kept[year] = np.zeros(f.shape), np.zeros(f.shape)
        for s, duration in enumerate(self.design.durations):
            z = np.array(
                [self.m(g) + sum(f[k, s] * self.selection(k, g)[2] for k in self.fleets) for g in self.morphs]
            )
            if s == self.spawn_season:
                fecundity = np.array([self.fecundity(year, g) for g in self.morphs])
                self.ssb[year] = self.design.female_part * np.sum(
                    n * fecundity * np.exp(-z * self.spawn_time)
                )
                self.recruits[year] = self.recruits_of(year)
            for place, g in enumerate(self.morphs):
                age, season = self.design.settlements[g[1]]
                if season == s + 1:
                    n[place, age] = self.recruits.get(year - age, R0) / len(self.morphs)
            self.numbers[year, s] = n.copy()
            mean = n * (1 - np.exp(-z * duration)) / z
            for k in self.fleets:
                for place, g in enumerate(self.morphs):
                    *_, kept, dead = self.selection(k, g)
                    self.dead[year][k, s] += f[k, s] * np.sum(mean[place] * dead * self.weight(year, s, g))
                    self.kept[year][k, s] += f[k, s] * np.sum(mean[place] * kept * self.weight(year, s, g))
            n = n * np.exp(-z * duration)
        following = np.zeros(n.shape)
        following[:, 1:] = n[:, :-1]
        following[:, -1] += n[:, -1]
        return following

    # The reports

    def write(self, folder):
        folder.mkdir(exist_ok=True)
        lines = ["#V3.30.21.00;_safe;_Stock_Synthesis", "", "Y Dynamic_Bzero report:59"]
        for number, (keyword, rows) in enumerate(self.sections().items(), 1):
            lines += ["", keyword if self.design.old else f"{keyword} report:{number}", *rows]
        (folder / "Report.sso").write_text("\n".join(lines) + "\n", "utf-8")
        if self.design.ahead:
            (folder / "Forecast-report.sso").write_text("\n".join(self.forecast_report()) + "\n", "utf-8")
        return folder

    def times(self):
        for year in self.years:
            for s in self.seasons:
                yield year, s, "TIME" if year <= LAST else "FORE"

    def by_morph(self, values):
        yield cells("Area Bio_Pattern Sex BirthSeas Settlement Platoon Morph Yr Seas Time Beg/Mid Era", AGES)
        for place, g in enumerate(self.morphs):
            for year, s, era in self.times():
                row = values(year, s, place, g)
                if row is not None:
                    yield cells(
                        1, 1, g[0] + 1, 1, g[1] + 1, g[2] + 1, place + 1, year, s + 1, year, "B", era, row
                    )

    def sections(self):
        d = self.design
        sections = {
            "DEFINITIONS": [
                cells("Season_Durations:", list(d.durations)),
                f"Spawn_month: {d.spawn_month}",
                "N_areas: 1",
                "#",
                "Fleet fleet_type Fleet_name",
                *(f"{k + 1} 1 gear{k + 1}" for k in self.fleets),
            ],
            "PARAMETERS": [
                "Num Label Value",
                f"1 FracFemale_GP_1 {0.5 if d.female_part == 1 else d.female_part}",
                f"2 SR_LN(R0) {math.log(R0):g}",
                f"3 SR_steep {STEEPNESS}",
                "4 SR_sigmaR 0.6",
            ],
            "DERIVED_QUANTITIES": [
                "F_report_basis: _abs_F;_for_ages_3_6",
                " Label Value StdDev",
                f" SSB_Virgin {self.s0:g} 1",
                f" Recr_Virgin {R0:g} 1",
            ],
            "TIME_SERIES": list(self.time_series()),
            "SPAWN_RECRUIT": [f"Function: {d.curve}" if d.old else f"{d.curve} # SR_Function"],
            "AGE_SELEX": list(self.age_selex()),
            "NUMBERS_AT_AGE": list(self.by_morph(lambda year, s, place, g: self.numbers[year, s][place])),
            "Natural_Mortality": list(self.by_morph(lambda year, s, place, g: None if g[2] else self.m(g))),
            "MEAN_BODY_WT(begin)" if d.old else "MEAN_BODY_WT(Begin)": [
                cells("Morph Yr Seas", AGES),
                *(
                    cells(place + 1, year, s + 1, self.weight(year, s, g))
                    for place, g in enumerate(self.morphs)
                    for year, s, _ in self.times()
                ),
            ],
        }
        if d.old:
            sections["Natural_Mortality"] = [cells("Bio_Pattern Sex Settlement Seas", AGES)]
            sections["Biology_at_age_in_endyr_with_CV=f(LAA)"] = [
                "Seas Morph Bio_Pattern Sex Settlement Platoon int_Age M",
                *(
                    cells(s + 1, place + 1, 1, g[0] + 1, g[1] + 1, g[2] + 1, age, self.m(g)[age])
                    for s in self.seasons
                    for place, g in enumerate(self.morphs)
                    for age in AGES
                ),
            ]
        return sections | {"Dynamic_Bzero": ["Yr Era SSB"]}

    def time_series(self):
        yield cells(
            "Area Yr Era Seas SpawnBio Recruit_0",
            [f"dead(B):_{k + 1} retain(B):_{k + 1} F:_{k + 1}" for k in self.fleets],
        )
        for year, s, era in self.times():
            spawning = [self.ssb[year], self.recruits[year]] if s == self.spawn_season else ["_", "_"]
            by_fleet = [each[year][k, s] for k in self.fleets for each in (self.dead, self.kept, self.f)]
            yield cells(1, year, era, s + 1, spawning, by_fleet)

    def age_selex(self):
        yield cells("Factor Fleet Yr Seas Sex Morph Label", AGES)
        for year, s, _ in self.times():
            for place, g in enumerate(self.morphs):
                where = [year, s + 1, g[0] + 1, place + 1, "label"]
                weight = self.weight(year, s, g)
                if s == self.spawn_season and g[0] == 0:
                    yield cells("Fecund NA", where, self.fecundity(year, g))
                for k in self.fleets:
                    selected, kept, dead, kept_weight, dead_weight = self.selection(k, g)
                    factors = {"Asel2": selected, "bodywt": weight}
                    if year == self.years[-1]:
                        factors |= {"sel_nums": selected, "sel*ret_nums": kept, "dead_nums": dead}
                        factors |= {"sel*wt": selected * weight, "sel*ret*wt": kept_weight * weight}
                        factors["dead*wt"] = dead_weight * weight
                    yield from (cells(factor, k + 1, where, values) for factor, values in factors.items())

    def forecast_report(self):
        d = self.design
        yield from ("SPR_target 0.45", "1:  Forecast_using_Fspr: 0.3")
        yield f"OY_Control_Rule  Inflection: 0.6 Intercept: 0.1 Scale: 0.8; Policy ({d.policy}): ramp"
        for loop in (1, 2):
            yield "FORECAST:_With"
            start = "pop year ABC_Loop season Ramp " * (2 if d.policy == 0 else 1)
            yield cells(start, [f"F:_{k + 1} R/C" for k in self.fleets])
            for year, s, era in self.times():
                f = self.limit if loop == 1 else self.f[year]
                flag = "C" if loop == 2 and year in d.input_f else "R"
                if era == "FORE":
                    yield cells(1, year, loop, s + 1, 1, [cells(f[k, s], flag) for k in self.fleets])
