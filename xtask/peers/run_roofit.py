"""RooFit's side of the benchmark of spectra. The loop over toys is compiled, so Python costs it nothing."""

import ROOT

from job import Json, serve, timed, toys_within

MODELS = {
    "line": [
        "Gaussian::peak(x[0, 100], 50, 1.5)",
        "SUM::model(prod::signal(s[2, 0, 200], 1) * peak, b[16, 0, 200] * Uniform::flat(x))",
    ],
    "peak": [
        "x[100, 180]",
        "expr::mean('125 + 0.5 * scale', scale[0, -5, 5])",
        "expr::width('1.6 * pow(1.15, resolution)', resolution[0, -5, 5])",
        "expr::signal('15 * s * pow(1.1, lumi)', s[1, 0, 20], lumi[0, -5, 5])",
        "CBShape::peak(x, mean, width, 1.2, 4)",
        "SUM::model(signal * peak, b[430, 0, 2000] * Exponential::fall(x, slope[-0.02, -0.3, 0.3]))",
    ],
}
PULLS = ["scale", "resolution", "lumi"]

ROOT.gInterpreter.Declare("""
// The one-sided ratio of one data set. The likelihood and its minimiser serve every toy.
double profile_ratio(RooAbsReal &nll, RooMinimizer &fit, RooRealVar &s, double tested) {
    s.setConstant(false);
    fit.minimize("Minuit2");
    double estimate = s.getVal(), least = nll.getVal();
    s.setVal(tested);
    s.setConstant(true);
    fit.minimize("Minuit2");
    return estimate < tested ? nll.getVal() - least : 0;
}

int extreme(RooWorkspace &space, RooAbsReal &nll, RooMinimizer &fit, RooArgList &pulls, RooArgList &measured,
            double tested, double observed, int toys) {
    int count = 0;
    std::unique_ptr<RooDataSet> kept;
    for (int toy = 0; toy < toys; toy++) {
        space.loadSnapshot("truth");
        for (size_t i = 0; i < pulls.size(); i++)
            static_cast<RooRealVar &>(measured[i])
                .setVal(static_cast<RooRealVar &>(pulls[i]).getVal() + RooRandom::gaussian());
        std::unique_ptr<RooDataSet> data{space.pdf("model")->generate(*space.var("x"), RooFit::Extended())};
        nll.setData(*data, false);
        kept = std::move(data);
        count += profile_ratio(nll, fit, *space.var("s"), tested) >= observed;
    }
    nll.setData(*space.data("real"), false);
    return count;
}
""")


def toys(job: Json) -> Json:
    """Return both tail probabilities at the job's signal strength, and what a toy costs."""
    ROOT.RooMsgService.instance().setGlobalKillBelow(ROOT.RooFit.FATAL)
    ROOT.RooRandom.randomGenerator().SetSeed(1)
    space = ROOT.RooWorkspace()
    for line in MODELS[job["model"]]:
        space.factory(line)
    names = [it for it in PULLS if space.var(it)]
    constraints = [space.factory(f"Gaussian::{it}_pdf({it}_seen[0], {it}, 1)") for it in names]
    pulls, measured = (ROOT.RooArgList([space[it + end] for it in names]) for end in ("", "_seen"))
    data = ROOT.RooDataSet("real", "", ROOT.RooArgSet(space["x"]))
    for value in job["events"]:
        space["x"].setVal(value)
        data.add(ROOT.RooArgSet(space["x"]))
    space.Import(data)
    options = {"ExternalConstraints": ROOT.RooArgSet(constraints)} if names else {}
    nll = space["model"].createNLL(space.data("real"), Extended=True, **options)
    fit = ROOT.RooMinimizer(nll)
    fit.setPrintLevel(-1)
    fit.setStrategy(0)
    observed = ROOT.profile_ratio(nll, fit, space["s"], job["signal"])

    def tail(truth: float) -> Json:
        for it in measured:
            it.setVal(0)
        space["s"].setVal(truth)
        fit.minimize("Minuit2")
        space.saveSnapshot("truth", space.allVars())

        def run(count: int) -> int:
            return int(ROOT.extreme(space, nll, fit, pulls, measured, job["signal"], observed, count))

        run(1)
        count = toys_within(job["seconds"] / 2, run)
        hits, seconds = timed(lambda: run(count))
        return {"p": hits / count, "toys": count, "seconds_per_toy": seconds / count}

    return {"with_signal": tail(job["signal"]), "background": tail(0)}


if __name__ == "__main__":
    serve({"toys": toys})
