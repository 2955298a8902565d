"""Evaluations: procedures against operating models, against closed loops run one at a time."""

import json
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import fishopt as fo
from fishopt.workers.local import LocalWorkers
from tests.support.managed import ON_INDEX, by_name, fishery, projection

MEASURES = {
    "catch": {"quantity": "catch"},
    "risk3": {"quantity": "ssb", "below": 1500, "over": "worst_year", "first_year": 2028},
    "ssb": {"quantity": "ssb", "over": "median"},
}
BUILT_IN = {
    "bold": {"cod": ON_INDEX | {"target": 1200}},
    "careful": {"cod": ON_INDEX | {"target": 3500}},
    "on F": {"cod": {"fbar": 0.15, "trigger": 2000}},
}
KEYS = {"measures": MEASURES, "replicates": 40, "seed": 3}


def models(**keys):
    keys = {"management": {"cod": {"change": [0.8, 1.25]}}, "tac": {"cod": 550}} | keys
    return {"base": projection(**keys), "poor": projection(fishery(a=900), **keys)}


def follows_the_index(seen):
    return 0.2 * seen.index["autumn"][:, -1] * np.exp(0.1 * seen.normal("error"))


def of_run(result, model, procedure):
    table = result.tables["measures"].query("model == @model and procedure == @procedure")
    return table.set_index("measure")["value"].to_dict()


@pytest.mark.slow
def test_each_run_is_its_closed_loop_and_the_pool_is_by_weight():
    procedures = BUILT_IN | {"own": follows_the_index}
    result = fo.evaluate(models(), procedures, weights={"base": 3, "poor": 1}, **KEYS)
    for name, procedure in procedures.items():
        ssb = {}
        for model, problem in models(measures=MEASURES).items():
            if not callable(procedure):
                problem = problem.replaced(harvest_rule=procedure)
            loop = fo.closed_loop(problem, procedure if callable(procedure) else None, replicates=40, seed=3)
            assert of_run(result, model, name) == pytest.approx(by_name(loop), rel=1e-7)
            ssb[model] = loop.values["ssb"][..., 0]
            bands = result.tables["trajectories"].query("model == @model and procedure == @name")
            np.testing.assert_allclose(bands["ssb_low"], loop.tables["stocks"]["ssb_low"], rtol=1e-7)
        pool = np.concatenate([ssb["base"]] * 3 + [ssb["poor"]])
        pooled = of_run(result, "all", name)
        assert pooled["risk3"] == pytest.approx((pool[:, 3:] < 1500).mean(axis=0).max())
        assert pooled["ssb"] == pytest.approx(np.median(pool), rel=2e-3)


def stops_some(seen):
    return np.where(seen.normal("stop") > 1.5, np.nan, 300.0)


@pytest.mark.slow
@pytest.mark.parametrize("kernels", ["numpy", "native"])
def test_a_run_owes_nothing_to_the_procedure_before_it(kernels, monkeypatch):
    monkeypatch.setenv("FISHOPT_KERNELS", kernels)
    shown = []

    def keeps_what_it_sees(seen):
        shown.append((seen, seen.ssb["cod"].copy(), seen.numbers["cod"].copy()))
        return 1.05 * seen.tac["cod"]

    procedures = {"stops": stops_some, "keeps": keeps_what_it_sees, "silent": lambda seen: {}} | BUILT_IN
    forwards = fo.evaluate(models(), procedures, **KEYS)
    backwards = fo.evaluate(models(), dict(reversed(procedures.items())), **KEYS)
    for name in procedures:
        for model in ("base", "poor", "all"):
            assert of_run(forwards, model, name) == of_run(backwards, model, name)
    for seen, ssb, numbers in shown:
        np.testing.assert_array_equal(seen.ssb["cod"], ssb)
        np.testing.assert_array_equal(seen.numbers["cod"], numbers)


@pytest.mark.slow
def test_a_built_in_procedure_takes_over_from_a_model_that_leaves_it_no_year():
    on_f = {"on F": {"cod": {"fbar": 0.15}}}
    stated = {
        "tac": projection(tac={"cod": 100}),
        "f": projection(targets=[{"quantity": "fbar", "value": 0.5}]),
    }
    result = fo.evaluate(stated, on_f, measures={"f": {"quantity": "fbar"}}, replicates=5)
    np.testing.assert_allclose(result.tables["measures"]["value"], 0.15)


@pytest.mark.slow
def test_the_answer_names_the_acceptable_procedures_or_the_nearest(tmp_path):
    result = fo.evaluate(models(), BUILT_IN, require={"risk3": {"max": 0.4}}, maximise="catch", **KEYS)
    table = result.tables["procedures"].set_index("procedure")
    acceptable = table[table["risk3"] <= 0.4]
    assert 0 < len(acceptable) < 3
    assert result.summary["acceptable"] == list(acceptable.index)
    assert result.summary["chosen"] == acceptable["catch"].idxmax()
    result.save(tmp_path)
    saved = fo.load_result(tmp_path)
    assert saved.answer == result.answer
    assert len(saved.plot()) == 4
    assert "could not be drawn" not in (tmp_path / "report.html").read_text(encoding="utf-8")

    none = fo.evaluate(models(), BUILT_IN, require={"catch": {"min": 5000}}, **KEYS)
    nearest = f"the nearest is {table['catch'].max():.3g}, by {table['catch'].idxmax()}."
    assert none.answer == f"No procedure meets the requirements. None has catch at least 5000; {nearest}"


@pytest.mark.slow
@pytest.mark.parametrize("pool", [ThreadPoolExecutor, LocalWorkers])
def test_workers_give_the_same_numbers(pool):
    procedures = BUILT_IN | {"own": follows_the_index}
    alone = fo.evaluate(models(), procedures, **KEYS)
    with pool(2) as executor:
        shared = fo.evaluate(models(), procedures, executor=executor, **KEYS)
    assert shared.to_dict() == alone.to_dict()


@pytest.mark.slow
def test_dask_gives_the_same_numbers():
    distributed = pytest.importorskip("distributed")
    alone = fo.evaluate(models(), BUILT_IN, **KEYS)
    with distributed.Client(processes=False, n_workers=2, dashboard_address=None) as client:
        assert fo.evaluate(models(), BUILT_IN, executor=client, **KEYS).to_dict() == alone.to_dict()


@pytest.mark.slow
def test_an_interrupted_evaluation_resumes_and_a_changed_one_is_refused(tmp_path):
    runs = []
    stop_at = [2]

    def rule(seen):
        if seen.year == 2025:
            runs.append(seen.year)
            if len(runs) in stop_at:
                raise KeyboardInterrupt
        return follows_the_index(seen)

    procedures = {"bold": BUILT_IN["bold"], "own": rule}
    keys = KEYS | {"measures": MEASURES | {"least": lambda values: values["ssb"].min()}}
    with pytest.raises(KeyboardInterrupt):
        fo.evaluate(models(), procedures, out=tmp_path, **keys)
    resumed = fo.evaluate(models(), procedures, out=tmp_path, **keys)
    assert (resumed.summary["resumed"], len(runs)) == (3, 3)
    whole = fo.evaluate(models(), procedures, **keys)
    assert resumed.to_dict()["tables"] == whole.to_dict()["tables"]

    next((tmp_path / "runs").iterdir()).write_bytes(b"torn")
    grown = fo.evaluate(models(), BUILT_IN | procedures, weights={"base": 1, "poor": 0}, out=tmp_path, **keys)
    assert grown.summary["resumed"] == 3
    assert of_run(grown, "all", "own") == of_run(whole, "base", "own")

    everything = BUILT_IN | procedures
    changes = {
        "seed was 3": (models(), everything, keys | {"seed": 4}),
        "model base has changed": (models(data_lag=1), everything, keys),
        "procedure own has changed": (models(), everything | {"own": follows_the_index}, keys),
        "measures": (models(), everything, KEYS),
    }
    for message, (stated, rules, other_keys) in changes.items():
        with pytest.raises(fo.InputError, match=f"holds a different study .*{message}"):
            fo.evaluate(stated, rules, out=tmp_path, **other_keys)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_procedures():
    def peak(count):
        procedures = {str(n): {"cod": ON_INDEX | {"target": 3000.0 + n}} for n in range(count)}
        tracemalloc.start()
        try:
            fo.evaluate(models(), procedures, measures=MEASURES, replicates=4000)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    fo.evaluate(
        models(),
        {"0": {"cod": ON_INDEX | {"target": 3000}}, "1": BUILT_IN["bold"]},
        **KEYS | {"replicates": 4000},
    )
    assert peak(16) < 1.2 * peak(3)


FILE = """format = 1
title = "Two rules"
[evaluation]
replicates = 30
require = { risk3 = { max = 0.5 } }
[evaluation.models]
base = "base.toml"
poor = { problem = "base.toml", set = { "species.cod.recruitment.a" = 900 } }
[evaluation.procedures]
low = { cod = { fbar = 0.1 } }
high = { cod = { fbar = 0.6 } }
[evaluation.measures]
risk3 = { quantity = "ssb", below = 1500, over = "worst_year", first_year = 2028 }
"""


@pytest.mark.slow
def test_the_command_runs_a_file_and_resumes(tmp_path, cli):
    models()["base"].save(tmp_path / "base.toml")
    file = tmp_path / "evaluation.toml"
    file.write_text(FILE, encoding="utf-8")
    arguments = (
        "evaluate",
        file,
        "--seed",
        3,
        "--set",
        "species.cod.recruitment.sigma=0.6",
        "--out",
        tmp_path / "out",
    )
    code, text, _ = cli(*arguments)
    assert code == 0
    assert "Of 2 procedures, 1 meets the requirements: low." in text

    noisier = {
        name: model.changed({"species.cod.recruitment.sigma": 0.6}) for name, model in models().items()
    }
    procedures = {"low": {"cod": {"fbar": 0.1}}, "high": {"cod": {"fbar": 0.6}}}
    expected = fo.evaluate(noisier, procedures, measures={"risk3": MEASURES["risk3"]}, replicates=30, seed=3)
    again = json.loads(cli(*arguments, "--json")[1])
    assert again["summary"]["resumed"] == 4
    pd.testing.assert_frame_equal(pd.DataFrame(again["tables"]["measures"]), expected.tables["measures"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('base = "base.toml"', 'base = "bass.toml"', "bass.toml"),
        (
            'base = "base.toml"',
            'base = "cod-4tvn"',
            "evaluation.models.base: must be a Projection, not Quota",
        ),
        ("recruitment.a", "recruitment.c", "evaluation.models.poor: species.cod.recruitment.c"),
        ("fbar = 0.1", "fbar = -1", "evaluation.procedures.low.cod.fbar: must be a number, 0 or more"),
        ("replicates", "replicate", "evaluation.replicate: unknown key"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(tmp_path, cli, old, new, message):
    models()["base"].save(tmp_path / "base.toml")
    (tmp_path / "evaluation.toml").write_text(FILE.replace(old, new), encoding="utf-8")
    code, _, errors = cli("evaluate", tmp_path / "evaluation.toml")
    assert code == 2
    assert message in errors


def renamed():
    cod = fishery().species["cod"].replaced(name="ling")
    return projection(fo.Fishery(cod, fo.Fleet("trawl"), fo.Harvest("trawl", "ling", f_at_age=0.2)))


@pytest.mark.parametrize(
    ("other", "keys", "message"),
    [
        (renamed, {}, "models.other: has the species ling, and 'base' has cod"),
        (lambda: projection(surveys={}), {}, r"has the surveys none, and 'base' has autumn \(of cod\)"),
        (lambda: projection(years=9), {}, "has the years 2025 to 2033, and 'base' has 2025 to 2036"),
        (lambda: projection(data_lag=2), {}, "models.other: with the procedure 'bold', .*past: has 4 values"),
        (projection, {"weights": {"base": 1}}, "weights: has none for other"),
        (projection, {"require": {"risk": {"max": 1}}}, "require.risk: there is no measure 'risk'.*risk3"),
        (
            projection,
            {"measures": {"c": {"quantity": "catch", "last_year": 2090}}},
            "evaluation.measures.c.last",
        ),
        (projection, {"procedures": {"p": {"ling": {"fbar": 1}}}}, "evaluation.procedures.p.ling"),
        (projection, {"procedures": {}}, "procedures: needs at least one"),
    ],
)
def test_bad_evaluations_are_refused(other, keys, message):
    with pytest.raises(fo.InputError, match=message):
        fo.evaluate({"base": projection(), "other": other()}, **{"procedures": BUILT_IN} | KEYS | keys)
