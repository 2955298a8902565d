"""Standard errors and the bootstrap of a user's own fit, against the closed forms of linear regression."""

import pickle
from typing import Annotated, Any, ClassVar

import numpy as np
import pyomo.environ as pyo
import pytest

import fishopt as fo

X = np.linspace(0.25, 3, 12)
Y = 11 + 2 * X + np.random.default_rng(0).normal(0, 1, X.size)
DESIGN = np.column_stack([np.ones(X.size), X])
UNSCALED = np.linalg.inv(DESIGN.T @ DESIGN)  # the covariance of a and b, for errors of size 1
ESTIMATES = UNSCALED @ DESIGN.T @ Y


class Line(fo.Problem, kind="inference_line"):
    """The line y = a + b x + offset. Its `answer` keeps each outcome for the tests."""

    fishery: ClassVar[None] = None
    data: Annotated[Any, fo.Columns(("length", "y"))] = {"length": X.tolist(), "y": Y.tolist()}
    offset: float = 0.0
    factor: float = 1.0  # of the sum of squares. If it is negative, the objective is maximised
    has_twin: bool = False  # whether a second intercept is added, which the data can't tell from the first
    warm_start: bool = False
    outcomes: ClassVar[list] = []

    def build(self, b):
        m, data = b.model, b.keys.data
        m.a = pyo.Var(initialize=1)
        m.b = pyo.Var(initialize=1)
        twin = 0
        if self.has_twin:
            m.twin = twin = pyo.Var(initialize=1)
        fitted = [m.a + twin + m.b * x + b.keys.offset for x in data["length"]]
        squares = sum((y - mean) ** 2 for y, mean in zip(data["y"], fitted, strict=True))
        sense = pyo.minimize if self.factor > 0 else pyo.maximize
        m.misfit = pyo.Objective(expr=squares if self.factor == 1 else self.factor * squares, sense=sense)
        b.require(100 - data["y"][0], "the first y is too great")
        b.report(a=m.a, b=m.b, both=[m.a, m.b], fitted=fitted, ends={"first": fitted[0], "last": fitted[-1]})

    def answer(self, outcome):
        self.outcomes.append(outcome)
        return fo.Answer()

    def draw_data(self, outcome, replicates, random):
        y = Y + random.normal(0, 1, (replicates, Y.size))
        return fo.Resamples({"problem.data.y": y}, ["a", "b", "ends"], self.warm_start)


def outcome_of(problem, **settings):
    assert problem.solve(**settings).answer
    return Line.outcomes.pop()


@pytest.fixture(scope="module")
def outcome():
    return outcome_of(Line())


def test_least_squares_has_the_textbook_errors(outcome):
    uncertainty = fo.Uncertainty(outcome, "sum_of_squares")
    covariance = UNSCALED * np.sum((Y - DESIGN @ ESTIMATES) ** 2) / 10
    assert (uncertainty.dof, uncertainty.parameters, uncertainty.warnings()) == (10, 2, [])
    assert uncertainty.standard_errors("both") == pytest.approx(np.sqrt(covariance.diagonal()))
    of_fitted = (DESIGN @ covariance @ DESIGN.T).diagonal()
    assert uncertainty.standard_errors("fitted") == pytest.approx(np.sqrt(of_fitted))
    correlation = covariance[0, 1] / np.sqrt(covariance.diagonal().prod())
    assert uncertainty.correlations("both") == pytest.approx(np.array([[1, correlation], [correlation, 1]]))


@pytest.mark.parametrize(
    ("criterion", "factor"), [("deviance", 1), ("log_likelihood", 0.5), ("log_likelihood", -0.5)]
)
def test_each_form_of_a_likelihood_gives_the_same_errors(criterion, factor):
    uncertainty = fo.Uncertainty(outcome_of(Line(factor=factor)), criterion)
    assert uncertainty.standard_errors("both") == pytest.approx(np.sqrt(UNSCALED.diagonal()))


@pytest.mark.parametrize("unit", [1e-4, 1e5])
def test_the_units_of_the_data_make_no_direction_flat(unit):
    uncertainty = fo.Uncertainty(outcome_of(Line(data={"length": X * unit, "y": Y})))
    assert uncertainty.standard_errors("both") == pytest.approx(np.sqrt(UNSCALED.diagonal()) / [1, unit])


def test_only_what_the_data_do_not_determine_has_no_error():
    uncertainty = fo.Uncertainty(outcome_of(Line(has_twin=True)))
    assert np.isnan(uncertainty.standard_errors("a"))
    assert uncertainty.standard_errors("b") == pytest.approx(UNSCALED[1, 1] ** 0.5, rel=1e-5)
    assert uncertainty.standard_errors("fitted")[0] == pytest.approx(
        (DESIGN[0] @ UNSCALED @ DESIGN[0]) ** 0.5, rel=1e-5
    )
    assert uncertainty.warnings()[0].startswith("the data do not fix a and twin")


@pytest.mark.parametrize(
    ("hook", "warning"),
    [
        (lambda m: m.b.setub(1), "b is on its upper bound, 1;"),
        (lambda m: m.add_component("cap", pyo.Constraint(expr=m.b**3 <= 1)), "the constraint cap"),
    ],
)
def test_an_estimate_on_a_limit_has_no_error_and_the_rest_take_it_as_known(hook, warning):
    uncertainty = fo.Uncertainty(outcome_of(Line().extended(hook)))
    assert uncertainty.standard_errors("both") == pytest.approx([12**-0.5, np.nan], nan_ok=True)
    assert warning in uncertainty.warnings()[0]


def test_the_curvature_of_an_equation_counts():
    """With b = a^2 the fit has one parameter, and half of the deviance's second derivative is by hand."""
    outcome = outcome_of(
        Line().extended(lambda m: m.add_component("tie", pyo.Constraint(expr=m.b == m.a**2)))
    )
    uncertainty, a = fo.Uncertainty(outcome), outcome.values["a"]
    information = np.sum((1 + 2 * a * X) ** 2 - 2 * X * (Y - a - a**2 * X))
    assert uncertainty.parameters == 1
    assert uncertainty.standard_errors("both") == pytest.approx(np.array([1, 2 * a]) / information**0.5)


def test_a_fit_with_no_degrees_of_freedom_has_no_errors(outcome):
    uncertainty = fo.Uncertainty(outcome, "sum_of_squares", identities=10)
    assert np.isnan(uncertainty.standard_errors("both")).all()
    assert "no more observations than unknowns" in uncertainty.warnings()[0]


@pytest.mark.parametrize("warm_start", [False, True])
def test_each_refit_is_the_regression_of_its_own_data(warm_start):
    fit = Line(warm_start=warm_start).compile().solve({"problem.offset": 3.0})
    result = fo.bootstrap(fit, 30, seed=2, level=0.8)
    drawn = Y + np.random.default_rng(2).normal(0, 1, (30, Y.size))
    a, b = UNSCALED @ DESIGN.T @ (drawn - 3).T
    assert result.values["a"] == pytest.approx(a, abs=1e-6) and result.values["b"] == pytest.approx(b)
    table = result.tables["bootstrap"]
    expected = [ESTIMATES[1], b.std(ddof=1), *np.quantile(b, [0.1, 0.9])]
    assert table.loc[1, ["estimate", "se", "low", "high"]].tolist() == pytest.approx(expected)
    assert table["quantity"].tolist() == ["a", "b", "ends", "ends"]
    assert table["index"][2:].tolist() == ["first", "last"]


@pytest.mark.slow
def test_a_users_bootstrap_takes_an_unpickled_result_and_is_saved(tmp_path):
    fit = Line().solve()
    result = fo.bootstrap(pickle.loads(pickle.dumps(fit)), 10)
    assert result.values["b"] == pytest.approx(fo.bootstrap(fit, 10).values["b"])
    result.save(tmp_path)
    assert list(fo.load_result(tmp_path).plot()) == ["Bootstrap re-fits"]


@pytest.mark.parametrize("warm_start", [False, True])
def test_data_that_break_a_requirement_are_left_out(outcome, warm_start):
    refits = fo.Refits(outcome, fo.Resamples({"problem.data.y": [Y, Y + 200, Y + 1]}, ["a"], warm_start))
    assert refits.values["a"] == pytest.approx(ESTIMATES[0] + np.array([0, np.nan, 1]), nan_ok=True)
    assert refits.intervals()[0]["se"] == pytest.approx(0.5**0.5)
    assert refits.warnings()[0].startswith("1 of the bootstrap's 3")


@pytest.mark.parametrize(
    ("changes", "quantities", "message"),
    [
        ({"problem.data.yy": [Y, Y]}, ["a"], "did you mean 'problem.data.y'"),
        ({"problem.data.y": Y}, ["a"], r"must have the shape \(12,\)"),
        ({"problem.data.y": [Y, Y], "problem.data.length": [X]}, ["a"], "as many replicates"),
        ({}, ["a"], "one path or more"),
        ({"problem.data.y": [Y, Y]}, ["fited"], "did you mean 'fitted'"),
    ],
)
def test_bad_resamples_are_refused(outcome, changes, quantities, message):
    with pytest.raises(fo.InputError, match=message):
        fo.Refits(outcome, fo.Resamples(changes, quantities))


def test_bad_questions_about_uncertainty_are_refused(outcome):
    with pytest.raises(fo.InputError, match="the criterion is one of"):
        fo.Uncertainty(outcome, "likelihood")
    with pytest.raises(fo.InputError, match="reports no 'c'"):
        fo.Uncertainty(outcome).standard_errors("c")
    with pytest.raises(fo.InputError, match="no sum of squares"):
        fo.Uncertainty(outcome_of(Line().extended(_with_another_objective)), "sum_of_squares")
    with pytest.raises(fo.InputError, match="only a solved fit"):
        fo.Uncertainty(outcome_of(Line(), time_limit=1e-9, strict=False))


def _with_another_objective(model):
    model.misfit.deactivate()
    model.other = pyo.Objective(expr=pyo.cosh(model.a) + pyo.cosh(model.b))
