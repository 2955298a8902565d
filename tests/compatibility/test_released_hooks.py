"""A hook can name every Pyomo component that it could in a release, and gets the same quantity."""

import pyomo.environ as pyo
import pytest

import fishopt as fo
from tests.compatibility import cases, describe
from tests.compatibility.corrections import is_withdrawn
from tests.compatibility.released import cases_in, record

TOLERANCE = 1e-6
ZERO = 1e-12


@pytest.mark.parametrize("name", cases_in("components", slow={"gulf-of-maine"}))
def test_components_keep_their_names_indices_and_values(name):
    model = describe.hooked_model(cases.problem(name))
    value_of, faults = describe.Values(model), []
    for release in cases.RELEASES:
        for route, (kind, members) in record("interface", release)["components"].get(name, {}).items():
            if kind == "Constraint" and not members:
                continue  # a hook had no use for a constraint without rows
            members = [member for member in members if not is_withdrawn(release, name, route, member[0])]
            faults += (f"{release} {route} {f}" for f in _faults(model, route, kind, members, value_of))
    assert not faults, "\n".join(faults)


def _faults(model, route, kind, members, value_of):
    try:
        component = describe.component(model, route)
    except (AttributeError, KeyError):
        yield "is gone"
        return
    for index, value in members:
        try:
            member = component if index is None else component[describe.as_index(index)]
        except KeyError:
            yield f"has lost {index}"
            continue
        if member.ctype.__name__ != kind:
            yield f"was a {kind}, and is a {member.ctype.__name__}"
        elif value is not None and value_of(member) != pytest.approx(value, rel=TOLERANCE, abs=ZERO):
            yield f"at {index} was {value}, and is {value_of(member)}"


def test_a_limit_on_total_mortality_binds():
    def cap(model):
        model.cap = pyo.Constraint(expr=model.total_mortality["fish", 2] <= 0.25)

    effort = fo.load("two-ages").extended(cap).solve().values["effort"]
    model = fo.load("two-ages").model()
    model.effort["fleet"].value = effort[0]
    assert pyo.value(model.total_mortality["fish", 2]) == pytest.approx(0.25)


def test_a_former_name_of_an_input_follows_its_path():
    def cap(model):
        model.cap = pyo.Constraint(expr=model.effort["trawlers"] <= model.fleet["trawlers"].cost_fuel / 1e4)

    compiled = fo.load("nephrops").extended(cap).compile()
    assert compiled.solve({"fleet.trawlers.cost.fuel": 500}).values["effort"] == pytest.approx([0.05])


def test_a_hook_may_take_a_former_name_for_itself(caplog):
    def own(model):
        model.total_mortality = pyo.Param(initialize=0.01, mutable=True)
        model.cap = pyo.Constraint(expr=model.effort["fleet"] <= model.total_mortality)

    compiled = fo.load("two-ages").extended(own).compile()
    assert compiled.solve({"total_mortality": 0.02}).values["effort"] == pytest.approx([0.02])
    assert not caplog.records


def test_a_clone_has_former_names_of_its_own():
    clone = fo.load("cod-4tvn").model().clone()
    assert clone.total_mortality is clone.Z
    assert clone.tac_cod is clone.problem.tac["cod"]
