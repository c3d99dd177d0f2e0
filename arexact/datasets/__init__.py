"""Data that ships with the package."""

from importlib import resources

import pandas as pd

__all__ = ["load_gistemp", "load_gistemp_yearly", "load_nelson_plosser", "load_state_deaths"]


def load_nelson_plosser() -> pd.DataFrame:
    """Fourteen annual US macroeconomic series, in levels, from 1860 to 1970.

    Returns
    -------
    DataFrame
        One column a series, on a yearly ``PeriodIndex``. A series is missing before it starts.

    Notes
    -----
    The data are those of Nelson and Plosser [NelsonPlosser1982]_, as tabulated in the R package
    urca.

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


def load_gistemp() -> pd.Series:
    """Monthly anomalies of the global surface temperature, in degrees Celsius, 1880 to August 2019.

    Returns
    -------
    Series
        Named ``anomaly``, on a monthly ``PeriodIndex``.

    Notes
    -----
    The data are the GISS Surface Temperature Analysis (GISTEMP) of NASA's Goddard Institute for
    Space Studies [GISTEMP]_, and are in the public domain.

    Examples
    --------
    >>> import arexact
    >>> len(arexact.datasets.load_gistemp())
    1676
    """
    with resources.files(__name__).joinpath("gistemp.csv").open("rb") as file:
        table = pd.read_csv(file, index_col=0, na_values="***")
    months = pd.period_range(f"{table.index[0]}-01", periods=table.size, freq="M", name="month")
    return pd.Series(table.to_numpy(dtype=float).ravel(), months, name="anomaly").dropna()


def load_gistemp_yearly() -> pd.Series:
    """Yearly anomalies of the global surface temperature, in degrees Celsius, 1880 to 2023.

    Returns
    -------
    Series
        Named ``anomaly``, on a yearly ``PeriodIndex``.

    Notes
    -----
    The data are NASA's GISTEMP [GISTEMP]_, which is in the public domain, by way of the Data
    Package ``datasets/global-temp``, under the Public Domain Dedication and License.

    Examples
    --------
    >>> import arexact
    >>> len(arexact.datasets.load_gistemp_yearly())
    144
    """
    with resources.files(__name__).joinpath("gistemp_yearly.csv").open("rb") as file:
        table = pd.read_csv(file)
    years = pd.period_range(str(table["year"][0]), periods=len(table), freq="Y", name="year")
    return table["anomaly"].set_axis(years)


def load_state_deaths() -> pd.DataFrame:
    """Estimated weekly deaths in 53 US jurisdictions, from January 2017 to June 2021.

    Returns
    -------
    DataFrame
        One column a jurisdiction. Each row is dated by the last day of its week, a Saturday.

    Notes
    -----
    The data are from the US Centers for Disease Control and Prevention, as tabulated in the R
    package excessmort, and are in the public domain.

    Examples
    --------
    >>> import arexact
    >>> arexact.datasets.load_state_deaths().shape
    (233, 53)
    """
    with resources.files(__name__).joinpath("state_deaths.csv").open("rb") as file:
        return pd.read_csv(file, index_col="date", parse_dates=True).asfreq("W-SAT")
