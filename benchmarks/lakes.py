"""SALMO beside Vollenweider's formula on the survey's lakes, and its generic year beside real ones.

limnax select sweeps/nes_lakes.toml --out results/nes_lakes.nc
python benchmarks/lakes.py results/nes_lakes.nc
"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import spearmanr

import limnax
from limnax.processes.seasons import generic_season

DATA = Path(os.environ["LIMNAX_DATA"])
NEEDED = ["mean_depth", "surface_area", "retention_time", "p_surface_area_loading", "tp", "chl"]
YEARS = {"days": 1 / 365.25, "months": 1 / 12, "years": 1.0}
SERIES = {"mean_phosphorus_1": "tp", "mean_chlorophyll": "chl"}


def vollenweider(lakes: pd.DataFrame) -> np.ndarray:
    """P = L / (q (1 + √τ)) in mg m⁻³, with the hydraulic load q = depth/τ (Vollenweider 1976)."""
    years = lakes.retention_time * lakes.retention_time_units.map(YEARS)
    return (
        1000 * lakes.p_surface_area_loading * years / lakes.mean_depth / (1 + years**0.5)
    ).values


def rank_correlation(predicted, observed) -> float:
    return spearmanr(predicted, observed).statistic


def beside_the_formula(path: str) -> None:
    ranking = limnax.load(path)
    lakes = pd.read_csv(DATA / "nes-lakes/nes_data.csv").dropna(subset=NEEDED)
    formula, chosen = vollenweider(lakes), ranking.sel(candidate=ranking.chosen)
    print(f"Chosen: {ranking.chosen}\n")
    print("| rank correlation | lakes | Vollenweider | salmo | gain, 95 % interval | all 16 |")
    print("| --- " * 6 + "|")
    for series, column in SERIES.items():
        observed, model = ranking[f"observed_{series}"].values, chosen[f"fitted_{series}"].values
        assert rank_correlation(observed, lakes[column]) > 1 - 1e-9, "the lakes are in other rows"
        held_out = ranking[f"held_out_{series}"].values == 1
        for name, rows in (("held out", np.flatnonzero(held_out)), ("all", np.arange(len(lakes)))):

            def score(values, rows=rows, observed=observed):
                return rank_correlation(values[rows], observed[rows])

            draws = np.random.default_rng(0).choice(rows, (1000, len(rows)))
            low, high = np.quantile(
                [score(model, x) - score(formula, x) for x in draws], [0.025, 0.975]
            )
            others = [score(x) for x in ranking[f"fitted_{series}"].values[:16]]
            print(
                f"| {column}, {name} | {len(rows)} | {score(formula):.3f} | {score(model):.3f} "
                f"| {low:+.3f} to {high:+.3f} | {min(others):.3f} to {max(others):.3f} |"
            )


def surface_temperatures():
    """Each lake's latitude, and its measurements by day of the year."""
    bautzen = pd.read_csv(DATA / "bautzen/data_bautzen_1997.txt", sep="\t")
    yield "Bautzen", 51.2, bautzen.t, bautzen.temp
    creek = (
        pd.read_csv(DATA / "fcr/CleanedObsTemp.csv", parse_dates=[0]).query("Depth == 1").dropna()
    )
    yield "Falling Creek", 37.3, creek.iloc[:, 0].dt.day_of_year - 1, creek.iloc[:, -1]
    feeagh = pd.read_csv(next(DATA.glob("feeagh/*wtemp_profile*")), parse_dates=[0])
    feeagh = feeagh[feeagh.iloc[:, 1] == 0.9]
    yield "Feeagh", 53.9, feeagh.iloc[:, 0].dt.day_of_year - 1, feeagh.iloc[:, -1]


def beside_real_years() -> None:
    print("\n| surface temperature, °C | bias | RMSE |\n| --- | --- | --- |")
    for name, latitude, days, measured in surface_temperatures():
        errors = generic_season(latitude, days.values, 0.0).surface_temperature - measured.values
        print(f"| {name} | {errors.mean():+.1f} | {np.sqrt(np.mean(errors**2)):.1f} |")


if __name__ == "__main__":
    beside_real_years()
    beside_the_formula(sys.argv[1])
