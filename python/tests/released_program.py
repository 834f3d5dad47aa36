"""The examples of the manual of rarestat 0.1.0. They must keep running unchanged."""

import hist
import numpy as np
import pyhf
import uproot

import rarestat
from rarestat import Experiment, Factor, Parameter, Source

report = rarestat.analyze(
    observed=[37, 51], signal=[0.18, 0.82], background_counts=[3, 0], background_scale=10
)
print(report)  # the command's tables; a notebook shows a table and a figure
print(report.interval.lower, report.interval.upper, report.significance.z)

both = rarestat.analyze("examples/datacard.txt", method=["asymptotic-cls", "bayes"], cl=0.95)
print(both["bayes"].interval.upper)


masses = {
    mass: rarestat.Experiment(observed=4, signal=300 / mass, background=3.2) for mass in (100, 200, 400)
}
limits = rarestat.scan(masses, method="asymptotic-cls", cl=0.95, expected=True)
print([result.expected.upper[2] for result in limits])
limits.plot(scan_label="Mass [GeV]").save("band.svg")

curve = rarestat.curves(masses[100], method="cls", s=np.linspace(0, 4, 41)).upper
print(curve.quantity, curve.signal, curve.values, curve.threshold)


random = np.random.default_rng(1)
with uproot.recreate("search.root") as file:
    file["data"] = hist.new.Reg(4, 0, 1).Double().fill(random.random(30))
    file["top"] = hist.new.Reg(4, 0, 1).Weight().fill(random.random(80), weight=random.uniform(0.2, 0.4, 80))

with uproot.open("search.root") as file:
    print(
        rarestat.analyze(observed=file["data"], signal=[0, 1, 3, 1], background=file["top"], method="bayes")
    )


search = Experiment(
    channel=["signal region", "control region"],
    observed=[7, 46],
    sources=[
        Source("signal", signal=[2.4, 0], factors=[Factor("luminosity", kappa=1.025)]),
        Source("top", background=[2.1, 40], factors=[Factor("top_norm")]),
        Source("fakes", background_counts=[4, 9], scale=0.3),
    ],
    parameters=[Parameter("luminosity", "log_normal"), Parameter("top_norm", "free")],
)
for nuisance in rarestat.analyze(search, method="profile", fit=True).fit.nuisances:
    print(nuisance.name, nuisance.value, nuisance.error)


workspace = pyhf.Workspace(search.to_workspace())
print(rarestat.analyze(workspace, method="asymptotic-cls", cl=0.95).interval.upper)

study = rarestat.coverage(method="bayes", uncertain="both", experiments=200)
print(study.rows[-1].channels, study.rows[-1].upper_coverage)
study.plot().save("coverage.png")
