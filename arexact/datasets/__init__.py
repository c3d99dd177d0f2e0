"""Data that ships with the package."""

from importlib import resources

import pandas as pd

__all__ = ["load_nelson_plosser"]


def load_nelson_plosser() -> pd.DataFrame:
    """Fourteen annual US macroeconomic series, in levels, from 1860 to 1970.

    Returns
    -------
    DataFrame
        One column a series, on a yearly ``PeriodIndex``. A series is missing before it starts.

    Notes
    -----
    The data are those of Nelson, C. R. and Plosser, C. I. (1982), "Trends and random walks in
    macroeconomic time series", Journal of Monetary Economics 10, 139-162, as tabulated in the
    R package urca (Debian's ``r-cran-urca``).

    Examples
    --------
    >>> import arexact
    >>> data = arexact.datasets.load_nelson_plosser()
    >>> data.shape, int(data["unemployment"].count())
    ((111, 14), 81)
    """
    with resources.files(__name__).joinpath("nelson_plosser.csv").open("rb") as file:
        data = pd.read_csv(file, dtype=float)
    years = data.pop("year").astype(int)
    return data.set_axis(pd.period_range(str(years[0]), periods=len(data), freq="Y", name="year"))
