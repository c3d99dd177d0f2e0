"""A static regression, from statsmodels results or from arrays."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import lapack
from statsmodels.regression.linear_model import GLS, OLS, WLS

from arexact.data import columns, degeneracy
from arexact.data.sample import Reading, prepare
from arexact.data.time.conventions import Conventions
from arexact.data.time.dating import detected_dating
from arexact.data.time.ordering import Ordering
from arexact.kernel.linalg import EPS, Array, norms, residuals


def regression_arrays(results_or_endog: Any, exog: Any) -> tuple[Array, Array]:
    """The residuals in time order, scaled, and an orthonormal design."""
    endog = results_or_endog
    lagged = None
    if hasattr(endog, "model") and not isinstance(endog, pd.Series | pd.DataFrame):
        if exog is not None:
            raise ValueError("Pass exog with a dependent variable, not with fitted results.")
        lagged = degeneracy.own_lag(endog.model.endog, endog.model.exog)
        endog, exog = _whitened(endog.model)
    if _is_clean(endog, 1) and _is_clean(exog, 2) and len(endog) == len(exog):
        # Plain finite arrays need none of the work below, which would triple the time.
        columns.check_size(len(endog))
        name = "y"
        names = [f"x{number + 1}" for number in range(exog.shape[1])]
    else:
        sample = prepare(endog, exog, Reading())
        sample.refuse_gaps("GLSExact takes gaps, and its test_order(0) tests for autocorrelation.")
        endog = sample.endog
        exog = sample.exog
        name = sample.endog_name
        names = sample.exog_names
    if len(endog) < exog.shape[1] + 2:
        raise ValueError(
            f"Too few rows: the test needs at least {exog.shape[1] + 2}, not {len(endog)}."
        )
    # Straight to LAPACK: NumPy's wrapper would take a tenth of the whole test at 100 rows.
    factored, reflectors, _, _ = lapack.dgeqrf(exog)
    if (np.abs(factored.diagonal()) <= 1e-6 * norms(exog, axis=0)).any():
        degeneracy.check_regressors(exog, names)
    basis = lapack.dorgqr(factored, reflectors, overwrite_a=True)[0] if exog.size else exog
    least = endog.min()
    most = endog.max()
    errors = residuals(basis, endog / (max(most, -least) or 1.0))
    if least == most or errors @ errors < (1e3 * EPS) ** 2 * len(endog):
        raise ValueError(f"{name!r} is constant or a perfect fit, so there are no errors to test.")
    if lagged := lagged or degeneracy.own_lag(endog, exog):
        raise ValueError(
            f"A regressor is lag {lagged[1]} of the dependent variable, which voids the "
            "Durbin-Watson test. Use ARXExact and its test_order."
        )
    # Single precision, or printing, leaves residuals a sum of about this share of their norm.
    if not exog.size and abs(errors.sum()) < 1e-5 * norms(errors):
        raise ValueError(
            "The series has mean zero, as residuals do, and their p-value depends on the "
            "regressors. Pass the fitted results, or the regressors as exog; for a series less "
            "its mean, that is a column of ones."
        )
    return errors, basis


def _is_clean(values: Any, dimensions: int) -> bool:
    plain = type(values) is np.ndarray and values.dtype == float and values.ndim == dimensions
    return plain and bool(np.isfinite(values).all())


def _whitened(model: Any) -> tuple[Any, Any]:
    if type(model) not in (OLS, WLS, GLS):
        raise ValueError(
            f"The test is exact for OLS, and for WLS and GLS with known weights, but not for the "
            f"results of {type(model).__name__}."
        )
    if type(model) is WLS and not (np.asarray(model.weights) > 0).all():
        raise ValueError("A zero weight removes a row, and a series is never joined across a hole.")
    labels = model.data.row_labels
    size = len(model.wendog)
    dropped = np.asarray(getattr(model.data, "missing_row_idx", []), dtype=int)
    kept = (
        np.setdiff1d(np.arange(size + len(dropped)), dropped) if dropped.size else np.arange(size)
    )
    if kept[-1] - kept[0] >= size:
        row = int(dropped[dropped > kept[0]].min())
        raise ValueError(
            f"The fit dropped row {row}, inside the sample, as missing. A series is never joined "
            "across a hole. GLSExact takes gaps, and its test_order(0) tests for autocorrelation."
        )
    if labels is None:
        return np.asarray(model.wendog, dtype=float), np.asarray(model.wexog, dtype=float)
    exog = pd.DataFrame(model.wexog, labels, model.exog_names)
    frame = getattr(model.data, "frame", None)
    if isinstance(frame, pd.DataFrame) and frame.index.is_unique and labels.isin(frame.index).all():
        # A column that the formula does not use may date the rows.
        dating = detected_dating(frame.loc[labels], Conventions())
        if dating is not None and dating.columns:
            exog.index = labels = dating.dates
    if type(model) is GLS and (np.diff(Ordering.of(exog).rows) < 0).any():
        raise ValueError("Sort the rows by date before fitting GLS: whitening mixes them.")
    return pd.Series(model.wendog, labels, name=model.endog_names), exog
