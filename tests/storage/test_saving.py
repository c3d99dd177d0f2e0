import copy
import io
import os
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import arexact
from arexact.storage import saving
from tests.helpers import PAPERS, example
from tests.storage import awkward

# So little autocorrelation that both forms of the equation fit.
DATA = example(ar=0.1)
FIXTURES = Path(__file__).parent / "saved"


def round_trip(value):
    return pickle.loads(pickle.dumps(value))


def test_a_loaded_result_gives_the_same_answers(cls, tmp_path):
    def local(values):
        return values**3

    res = cls.from_formula("y ~ local(x)", DATA, trend="ct", seasonal=True).fit(draws=99)
    res.test_unit_root()
    res.save(tmp_path / "fit.pickle")
    for loaded in (
        type(res).load(tmp_path / "fit.pickle"),
        copy.deepcopy(res),
        sm.load(tmp_path / "fit.pickle"),
    ):
        assert loaded.conf_set("local(x)") == res.conf_set("local(x)")
        assert str(loaded.summary()) == str(res.summary())
    future = pd.DataFrame({"x": [1.0, 2]})
    assert loaded.forecast(2, pd.DataFrame({"local(x)": [1.0, 8]})).equals(res.forecast(2, future))
    with pytest.raises(ValueError, match="already computed"):
        loaded.forecast(2, future)


def test_a_loaded_formula_still_builds_forecasts(cls):
    data = DATA.assign(
        era=pd.Categorical(np.where(np.arange(60) % 5 < 2, "b", "a"), ["b", "a"]),
        word=list("uuv") * 20,
    )
    res = cls.from_formula("y ~ np.exp(x.shift(1)) + era + word", data[:56]).fit()
    assert round_trip(res).forecast(4, data[56:]).equals(res.forecast(4, data[56:]))


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2000", periods=60, freq="MS", tz="Europe/Paris", name="when"),
        pd.bdate_range("2000", periods=60),
        pd.RangeIndex(1900, 1960),
        pd.period_range("2000-01", periods=60, freq="M"),
    ],
)
def test_indexes_survive(index):
    res = arexact.RestrictedAR(DATA["y"].set_axis(index)).fit()
    pd.testing.assert_series_equal(
        round_trip(res).predict(0, 63), res.predict(0, 63), check_index_type="equiv"
    )


@pytest.mark.parametrize("errors", [stats.t(4), lambda rng, shape: rng.laplace(size=shape)])
def test_error_distributions_survive(errors):
    res = arexact.ARXExact(DATA["y"], DATA["x"], exog_lags={"x": [0, 2]}, errors=errors).fit(
        draws=99
    )
    loaded = round_trip(round_trip(res))
    assert str(loaded.summary()) == str(res.summary())


def test_a_file_names_only_the_entry_point(cls):
    res = cls.from_formula("y ~ x", DATA).fit(draws=99)
    res.summary()
    names = {
        argument
        for code, argument, _ in pickletools.genops(pickle.dumps(res, 3))
        if code.name == "GLOBAL"
    }
    assert names == {"arexact _rebuild"}


def test_a_newer_format_is_refused(monkeypatch):
    res = arexact.RestrictedAR(DATA["y"]).fit()
    with monkeypatch.context() as patch:
        patch.setattr(saving, "FORMAT", 99)
        saved = pickle.dumps(res)
    with pytest.raises(ValueError, match="format 99.*Upgrade"):
        pickle.loads(saved)


def test_remove_data(cls):
    model = cls.from_formula("y ~ x", DATA)
    res, file = model.fit(rng=0, draws=99), io.BytesIO()
    res.save(file, remove_data=True)
    assert len(res.resid) == res.nobs
    assert DATA["y"].to_numpy()[5:7].tobytes() not in file.getvalue()
    expected = str(res.summary()), res.test_ar(0.5)
    res.remove_data()
    assert str(pickle.loads(file.getvalue()).summary()) == expected[0]
    for slim in (res, round_trip(res)):
        assert (str(slim.summary()), slim.test_ar(0.5)) == expected
        assert slim.conf_int().shape == (3, 2)
        assert slim.t_test("x = 0").pvalue < 0.01
        for call in (lambda s=slim: s.test_ar(0.3), slim.predict, lambda s=slim: s.resid):
            with pytest.raises(ValueError, match="remove_data"):
                call()
    assert model.fit().nobs == res.nobs


def test_models_pickle(cls):
    model = cls.from_formula("y ~ x", DATA, lags=2)
    assert round_trip(model).fit().params.equals(model.fit().params)


def fixture_fit(cls):
    """The fit that is saved in ``saved/format1``. Old fixtures are never written again."""
    data = arexact.datasets.load_nelson_plosser()
    res = cls.from_formula("np.log(unemployment) ~ np.log(velocity)", data, trend="ct").fit(
        rng=5, draws=199
    )
    res.summary()
    return res


@pytest.mark.parametrize("cls", PAPERS)
def test_files_of_format_1_open_whole(cls):
    loaded, fresh = sm.load(FIXTURES / "format1" / f"{cls.__name__}.pickle"), fixture_fit(cls)
    assert (type(loaded), loaded.seed, loaded.draws) == (type(fresh), 5, 199)
    method = {arexact.RestrictedAR: "gls", arexact.ARXExact: "f**"}.get(cls)  # the defaults then
    expected = fresh.summary_frame(method=method)
    # A saved answer keeps the wording of its method.
    reworded = {
        "t intervals, joined over the AR set": expected["method"].iloc[0],
        "Monte Carlo F** test": 'Monte Carlo F test, method="f**"',
    }
    saved = loaded.summary_frame().replace({"method": reworded})
    if cls in (arexact.ARErrorsRegression, arexact.RestrictedAR):
        expected.loc["ar.L1", "std err"] = 0.060265  # as saved, before its correction
    pd.testing.assert_frame_equal(saved, expected, rtol=1e-4)
    again = fresh.test_ar(0.7, method="f**" if cls is arexact.ARXExact else None)
    assert tuple(loaded.test_ar(0.7)) == pytest.approx(tuple(again), rel=1e-6)
    future = pd.DataFrame({"velocity": [1.7, 1.8]})
    pd.testing.assert_series_equal(loaded.forecast(2, future), fresh.forecast(2, future))


def format_2_fits():
    """The fits in ``saved/format2``: one with a gap and an intervention, and a panel."""
    series = DATA.drop(DATA.index[20:23])
    panel = DATA.reset_index(drop=True).assign(unit=np.arange(60) // 20, t=np.arange(60) % 20)
    models = {
        "gap": arexact.GLSExact.from_formula("y ~ x", series, trend="ct", intervention="2000Q1"),
        "panel": arexact.GLSExact.from_formula("y ~ x", panel, groups="unit", time="t"),
    }
    return {name: model.fit(rng=5, draws=199) for name, model in models.items()}


def test_files_of_format_2_open_whole():
    for name, fresh in format_2_fits().items():
        loaded = sm.load(FIXTURES / "format2" / f"{name}.pickle")
        pd.testing.assert_series_equal(loaded.params, fresh.params, check_index_type=False)
        assert loaded.resid.tolist() == pytest.approx(fresh.resid.tolist())
        assert list(loaded.resid.index) == list(fresh.resid.index)
        # A held answer stays, and a new level gets what a fresh fit gives.
        held = {"gap": (1.5410192680, 2.0898055380)}.get(name)
        assert held is None or loaded.conf_set("x", method="lr").hull == pytest.approx(held)
        ours, theirs = (res.conf_set("x", 0.2, method="lr") for res in (loaded, fresh))
        assert ours.hull == pytest.approx(theirs.hull)


def format_3_fits():
    """The fits in ``saved/format3``: one with drift and weights, and staggered counts."""
    series = DATA.assign(w=np.linspace(1, 4, 60))
    panel = pd.DataFrame({"unit": np.arange(60) // 20, "t": np.arange(60) % 20, "people": 50.0})
    panel["y"] = np.round(20 + 3 * DATA["y"].to_numpy() - 3 * DATA["y"].mean()).clip(0)
    models = {
        "drift": arexact.GLSExact.from_formula(
            "y ~ x", series, intervention="2000Q1", change="level", drift="level", weights="w"
        ),
        "counts": arexact.GLSExact.from_formula(
            "y ~ 1",
            panel,
            groups="unit",
            time="t",
            intervention={0: 8, 1: 14},
            change="level",
            family="poisson",
            exposure="people",
            time_effects=False,
        ),
    }
    return {name: model.fit(rng=5, draws=199) for name, model in models.items()}


def test_files_of_format_3_open_whole():
    held = {"drift": (-3.253031002, 1.744258155), "counts": (-0.456933357, 0.581172579)}
    for name, fresh in format_3_fits().items():
        loaded = sm.load(FIXTURES / "format3" / f"{name}.pickle")
        assert loaded.params.to_dict() == pytest.approx(fresh.params.to_dict(), abs=1e-6)
        assert loaded.resid.to_dict() == pytest.approx(fresh.resid.to_dict(), abs=1e-5)
        assert loaded.conf_set("level_change").hull == pytest.approx(held[name])
        ours, theirs = (res.conf_set("level_change", 0.2) for res in (loaded, fresh))
        assert ours.hull == pytest.approx(theirs.hull, rel=1e-4)


def test_awkward_labels_and_formulas_survive():
    for res, future in awkward.fits().values():
        pd.testing.assert_series_equal(
            round_trip(res).forecast(4, future).rename(str),
            res.forecast(4, future).rename(str),
            check_index_type=False,
            check_freq=False,
        )
        assert round_trip(res).resid.tolist() == res.resid.tolist()


def test_awkward_files_of_format_1_answer_as_before():
    saved = pickle.loads((FIXTURES / "format1" / "awkward.pickle").read_bytes())
    for name, (_, future) in awkward.fits().items():
        res, residuals, forecasts = saved[name]
        assert [*res.resid, *res.forecast(4, future)] == pytest.approx([*residuals, *forecasts]), (
            name
        )


def test_a_failed_save_leaves_the_earlier_file(tmp_path, monkeypatch):
    res, path = arexact.RestrictedAR(DATA["y"]).fit(), tmp_path / "fit.pickle"
    res.save(path)
    before = path.read_bytes()

    def full_disk(_):
        raise OSError("No space left")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        arexact.RestrictedAR(DATA["x"]).fit().save(path)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]
    path.write_bytes(before[:-40])
    with pytest.raises(ValueError, match="truncated"):
        type(res).load(path)


def test_regions_pickle_and_subclasses_copy(cls):
    res = type("Mine", (cls,), {})(DATA["y"]).fit(0, 99)
    res.model.note = ["kept"]
    assert round_trip(res.conf_region(0.1)).project([1]) == res.conf_region(0.1).project([1])
    for model in (copy.deepcopy(res).model, copy.deepcopy(res.model)):
        assert type(model) is type(res.model) and model.note == ["kept"]
    res.remove_data()
    with pytest.raises(ValueError, match="remove_data"):
        res.model.fit()


def test_saving_over_a_private_file_never_writes_a_readable_one(tmp_path, monkeypatch):
    res, path = arexact.RestrictedAR(DATA["y"]).fit(), tmp_path / "fit.pickle"
    path.touch(0o600)
    modes = []
    monkeypatch.setattr(os, "fsync", lambda file: modes.append(os.fstat(file).st_mode & 0o777))
    res.save(path)
    assert modes == [0o600] and path.stat().st_mode & 0o777 == 0o600
