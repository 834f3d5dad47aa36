"""cabinetry's yields, their errors, impacts and intervals after the fit of a workspace."""

import cabinetry
import numpy as np
import pyhf

from job import Json, serve, workspace


def after_fit(job: Json) -> Json:
    """Fit the workspace: its total yields by bin, and by parameter the impacts and the free ones' intervals."""
    model, data = cabinetry.model_utils.model_and_data(workspace(job))
    fit = cabinetry.fit.fit(model, data, strategy=2, tolerance=1e-4)
    prediction = cabinetry.model_utils.prediction(model, fit_results=fit)
    ranking = cabinetry.fit.ranking(model, data, fit_results=fit, strategy=2, tolerance=1e-4)
    bins = {}
    for name, samples, errors in zip(
        model.config.channels, prediction.model_yields, prediction.total_stdev_model_bins, strict=True
    ):
        for index, (events, error) in enumerate(zip(np.sum(samples, axis=0), errors[-1], strict=True)):
            bins[f"{name}[{index}]" if len(errors[-1]) > 1 else name] = [float(events), float(error)]
    impacts = zip(ranking.labels, ranking.postfit_down, ranking.postfit_up, strict=True)
    free = [name for name, kind in model.config.modifiers if kind == "normfactor"]
    minos = cabinetry.fit.fit(model, data, minos=free, strategy=2, tolerance=1e-4)
    values = dict(zip(minos.labels, map(float, minos.bestfit), strict=True))
    return {
        "bins": bins,
        "impacts": {name: [float(down), float(up)] for name, down, up in impacts},
        "measured": {
            name: [values[name] + it for it in (0, *minos.minos_uncertainty[name])] for name in free
        },
    }


if __name__ == "__main__":
    pyhf.set_backend("numpy", "minuit")
    serve({"after_fit": after_fit})
