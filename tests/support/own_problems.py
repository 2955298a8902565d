"""Problems and curves as a user's own module would have them."""

import pyomo.environ as pyo

import fishopt as fo


class LeastCost(fo.Problem, kind="least_cost"):
    """The cheapest efforts that land a demand and keep SSB above a floor, in the steady state."""

    demand: fo.BySpecies = {}
    """The weight that must be landed."""
    min_ssb: fo.BySpecies = {}
    """A floor on spawning biomass."""

    def build(self, b):
        m, effort = b.model, b.effort()
        steady = b.steady_state(effort)

        @m.Constraint(list(self.demand), doc="Landings meet the demand")
        def meets_demand(m, s):
            return sum(steady.landings[k, s] for k in b.takers(s)) >= b.keys.demand[s]

        @m.Constraint(list(self.min_ssb), doc="SSB stays above its floor")
        def ssb_floor(m, s):
            return steady.ssb[s] >= b.keys.min_ssb[s]

        m.total_cost = pyo.Objective(expr=sum(steady.cost[k] for k in m.FLEETS))
        b.report(effort, steady.cost, steady.landings, steady.ssb)


class Recovery(fo.Problem, kind="recovery"):
    """The greatest landings over some years that leave a biomass at the end."""

    years: int = 4
    final_biomass: fo.BySpecies = {}

    def build(self, b):
        effort = b.effort(self.years)
        course = b.over_years(effort)

        @b.model.Constraint(list(self.final_biomass))
        def recovered(m, s):
            return course.biomass[self.years - 1, s] >= b.keys.final_biomass[s]

        landed = sum(weight for (t, _, _), weight in course.landings.items() if t < self.years - 1)
        b.model.aim = pyo.Objective(expr=landed - sum(course.cost.values()), sense=pyo.maximize)
        b.report(effort, course.landings, course.biomass, total=landed)


class Shares(fo.Problem, kind="shares"):
    """The efforts that land a stated weight for each fleet, this year: a system with no objective."""

    landings: fo.ByFleet

    def build(self, b):
        effort = b.effort()
        year = b.one_year(effort)

        @b.model.Constraint(b.model.FLEETS)
        def lands(m, k):
            return sum(year.landings[k, s] for s in m.SPECIES) == b.keys.landings[k]

        b.report(effort, year.landings)

    def faults(self):
        for k in self.fishery.fleets.keys() - self.landings.keys():
            yield fo.Fault("is required", f"landings.{k}")
