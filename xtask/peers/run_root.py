"""ROOT's own likelihood of an HS3 file."""

import ROOT

from job import Json, serve


def profile(job: Json) -> Json:
    """Return the least -2 ln L at each of the job's strengths, and the workspace as ROOT exports it."""
    ROOT.RooMsgService.instance().setGlobalKillBelow(ROOT.RooFit.ERROR)
    space = ROOT.RooWorkspace()
    if not ROOT.RooJSONFactoryWSTool(space).importJSONfromString(job["text"]):
        raise ValueError("ROOT cannot import the file")
    exported = str(ROOT.RooJSONFactoryWSTool(space).exportJSONtoString())
    config = space["ModelConfig"]
    measured = config.GetGlobalObservables() or ROOT.RooArgSet()
    if any(it.isConstant() for it in config.GetNuisanceParameters() or [] if it.GetName().startswith("nom_")):
        raise ValueError("ROOT takes an auxiliary measurement for a nuisance parameter")
    nll = config.GetPdf().createNLL(space["obsData"], GlobalObservables=measured)
    strength = config.GetParametersOfInterest().first()
    strength.setConstant(True)
    strength.removeMax()
    fit = ROOT.RooMinimizer(nll)
    fit.setPrintLevel(-1)
    fit.setEps(1e-3)
    costs = []
    for value in job["strengths"]:
        strength.setVal(value)
        # Minuit often stops early beside a bound, and goes on when it is started again.
        for _ in range(3 if fit.getNPar() else 0):
            fit.minimize("Minuit2")
        costs.append(2 * nll.getVal())
    return {"costs": costs, "exported": exported}


if __name__ == "__main__":
    serve({"profile": profile})
