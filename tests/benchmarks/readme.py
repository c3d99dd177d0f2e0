"""The picture of the README's example.

python -m tests.benchmarks.readme
"""

import arexact
from tests.benchmarks import report


def main():
    monthly = arexact.datasets.load_gistemp()["1970":"2018"]
    yearly = monthly.groupby(monthly.index.year).mean().rename_axis("year")
    figure = arexact.GLSExact(yearly, trend="ct").fit().plot_forecast(12)
    figure.set_size_inches(7, 3.2)
    figure.axes[0].set_ylabel("anomaly, degrees Celsius")
    report.publish_figure("warming", figure)


if __name__ == "__main__":
    main()
