"""The report of a selection."""

from collections.abc import Iterator

import xarray as xr

from limnax.reports.report import Listing, warnings_of


def selection_parts(ranking: xr.Dataset) -> Iterator[str | Listing]:
    yield from (_ranked(ranking), *_other_series(ranking), *_by_kind(ranking))
    yield from warnings_of(ranking)
    yield f"Chosen: {ranking.attrs['chosen']}."


def _shown(value: xr.DataArray, form: str = ".3g") -> str:
    return "" if value.isnull() else format(float(value), form)


def _candidates(ranking: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    return ((str(x), ranking.sel(candidate=x)) for x in ranking["candidate"].to_numpy())


def _ranked(ranking: xr.Dataset) -> Listing:
    series = ranking.sel(series=ranking.attrs["ranked_by"])
    measures = {"RMSE": "rmse", "r²": "r_squared", "rank correlation": "rank_correlation"}
    rows = [
        (
            name,
            _shown(own["overall_rank"]),
            *(_shown(own[x].sel(part="held_out")) for x in measures.values()),
            _shown(own["rmse"].sel(part="fitted")),
            _review(own),
        )
        for name, own in _candidates(series)
    ]
    count = float(series["samples"].sel(part="held_out")[0])
    title = f"{count:,.0f} held-out samples of {_with_unit(series)}"
    return Listing(title, ("candidate", "rank", *measures, "fitted RMSE", "review"), rows)


def _review(own: xr.Dataset) -> str:
    if "review_passed" not in own or own["review_passed"].isnull():
        return ""
    if own.sizes["lake"] > 1:
        return f"passed in {float(own['review_passed']):.0%} of the lakes"
    verdict = "passed" if own["review_passed"] else "FAILED"
    return f"{verdict} as {own['lake_kind'].item()}: {own['review_remark'].item()}"


def _other_series(ranking: xr.Dataset) -> Iterator[Listing]:
    others = ranking.drop_sel(series=ranking.attrs["ranked_by"]).sel(part="held_out")
    each = [others.sel(series=x) for x in others["series"].to_numpy()]
    rows = [
        (
            name,
            *(
                f"{_shown(x)}; {_shown(y, '.2f')}"
                for x, y in zip(own["rmse"], own["r_squared"], strict=True)
            ),
        )
        for name, own in _candidates(others)
    ]
    if each:
        yield Listing("Held-out RMSE; r² of the rest", ("candidate", *map(_with_unit, each)), rows)


def _by_kind(ranking: xr.Dataset) -> Iterator[Listing]:
    if ranking.sizes.get("kind", 0) > 1:
        errors = ranking["kind_rmse"].where(ranking["overall_rank"].notnull())
        rows = [
            (
                str(kind),
                f"{int(ranking['kind_samples'].sel(kind=kind)):,}",
                ", ".join(
                    f"{name} {x:.3g}"
                    for name, x in errors.sel(kind=kind).to_series().nsmallest(3).dropna().items()
                ),
            )
            for kind in ranking["kind"].to_numpy()
        ]
        yield Listing("By kind of lake", ("kind", "samples", "lowest held-out RMSE"), rows)


def _with_unit(series: xr.Dataset) -> str:
    return f"{series['series'].item()} ({series['series_units'].item()})"
