"""RooStats' side of the benchmark: the paper's model as a product of Poisson terms."""

import math

import ROOT

from job import Json, serve, timed, toys_within

# Steps of the Markov chain; they place a limit to about 1% with a few channels.
CHAIN_STEPS = 100_000
# BayesianCalculator interpolates a scan, which takes far fewer integrals than its default root finding.
SCAN_POINTS = 30


class Model:
    """A workspace, its data, and the hypotheses with and without signal."""

    def __init__(self, job: Json) -> None:
        ROOT.RooMsgService.instance().setGlobalKillBelow(ROOT.RooFit.FATAL)
        ROOT.Math.MinimizerOptions.SetDefaultMinimizer("Minuit2")
        ROOT.Math.MinimizerOptions.SetDefaultStrategy(0)
        ROOT.Math.MinimizerOptions.SetDefaultPrintLevel(-1)
        ROOT.RooRandom.randomGenerator().SetSeed(1)
        self.space = space = ROOT.RooWorkspace()
        space.factory(f"s[{job['start']}, 0, {job['reach']}]")
        indices = range(len(job["channels"]))
        for i, channel in enumerate(job["channels"]):
            count = channel["count"]
            # Tight ranges help the integrals; these leave out nothing that the counts allow.
            highest = count + 6 * math.sqrt(count) + 10
            space.factory(f"b{i}[{max(count, 0.5)}, 0, {highest}]")
            space.factory(f"sum::mean{i}(s * a{i}[{channel['signal']}], b{i} * t{i}[{channel['scale']}])")
            space.factory(f"Poisson::search{i}(n{i}[{channel['observed']}, 0, 1000], mean{i})")
            space.factory(f"Poisson::control{i}(m{i}[{count}, 0, 1000], b{i})")
        space.factory(f"PROD::model({','.join(f'search{i},control{i}' for i in indices)})")
        space.factory("Uniform::prior(s)")
        space.defineSet("counts", ",".join(f"n{i},m{i}" for i in indices))
        space.defineSet("backgrounds", ",".join(f"b{i}" for i in indices))
        self.data = ROOT.RooDataSet("data", "", space.set("counts"))
        self.data.add(space.set("counts"))

    def hypothesis(self, name: str, signal: float) -> ROOT.RooStats.ModelConfig:
        """Return the model with the signal strength at `signal`."""
        config = ROOT.RooStats.ModelConfig(name, self.space)
        config.SetPdf("model")
        config.SetPriorPdf("prior")
        config.SetParametersOfInterest("s")
        config.SetObservables(self.space.set("counts"))
        config.SetNuisanceParameters(self.space.set("backgrounds"))
        self.space["s"].setVal(signal)
        config.SetSnapshot(ROOT.RooArgSet(self.space["s"]))
        return config


def toys(job: Json) -> Json:
    """Find CLs+b and CLb at one signal strength from toys, timing each ensemble by itself."""
    model = Model(job)
    background, with_signal = model.hypothesis("b", 0.0), model.hypothesis("sb", job["signal"])
    statistic = ROOT.RooStats.ProfileLikelihoodTestStat(model.space["model"])
    statistic.SetOneSided(True)
    statistic.SetReuseNLL(True)
    statistic.SetStrategy(0)
    statistic.SetPrintLevel(-1)
    sampler = ROOT.RooStats.ToyMCSampler(statistic, 1)
    sampler.SetNEventsPerToy(1)
    sampler.SetUseMultiGen(True)
    calculator = ROOT.RooStats.FrequentistCalculator(model.data, background, with_signal, sampler)

    def run(signal_toys: int, background_toys: int) -> ROOT.RooStats.HypoTestResult:
        calculator.SetToys(signal_toys, background_toys)
        result = calculator.GetHypoTest()
        result.SetBackgroundAsAlt(True)
        return result

    run(1, 1)  # Compiles the Python bindings, which is not RooStats' work.
    count = toys_within(job["seconds"], lambda count: run(count, count))
    first, signal_seconds = timed(lambda: run(count, 1))
    second, background_seconds = timed(lambda: run(1, count))
    # Each run also does a toy of the other kind, and fits worth two more, which are not held against it.
    done = count + 3
    return {
        "with_signal": {"p": first.CLsplusb(), "toys": count, "seconds_per_toy": signal_seconds / done},
        "background": {"p": second.CLb(), "toys": count, "seconds_per_toy": background_seconds / done},
    }


def integrate(job: Json) -> Json:
    """Find the central Bayesian interval, with uniform priors, by numerical integration."""
    model = Model(job)
    config = model.hypothesis("sb", job["start"])
    calculator = ROOT.RooStats.BayesianCalculator(model.data, config)
    calculator.SetConfidenceLevel(1 - 2 * job["alpha"])
    calculator.SetScanOfPosterior(SCAN_POINTS)
    find = calculator.GetInterval
    interval, seconds = timed(find)
    return {"values": [interval.LowerLimit(), interval.UpperLimit()], "seconds": seconds}


def chain(job: Json) -> Json:
    """Find the same interval from a Markov chain."""
    model = Model(job)
    config = model.hypothesis("sb", job["start"])
    proposal = ROOT.RooStats.SequentialProposal(10.0)
    calculator = ROOT.RooStats.MCMCCalculator(model.data, config)
    calculator.SetConfidenceLevel(1 - 2 * job["alpha"])
    calculator.SetLeftSideTailFraction(0.5)
    calculator.SetProposalFunction(proposal)

    def run(steps: int) -> list[float]:
        calculator.SetNumIters(steps)
        calculator.SetNumBurnInSteps(steps // 100)
        interval = calculator.GetInterval()
        return [interval.LowerLimit(model.space["s"]), interval.UpperLimit(model.space["s"])]

    run(200)  # Compiles the Python bindings, which is not RooStats' work.
    values, seconds = timed(lambda: run(CHAIN_STEPS))
    return {"values": values, "seconds": seconds}


if __name__ == "__main__":
    serve({"toys": toys, "integrate": integrate, "chain": chain})
