//! The global significance of a scan, in parts that can be computed apart and kept.

mod points;

use rarestat_freq_lr::ByRatio;
use rarestat_neyman::internal::{Excess, ScanTest};
use rarestat_neyman::{Construction, Ensemble, Rule, Treatment};
use rarestat_poisson_core::internal::lanes::ln_sum;
use rarestat_poisson_core::internal::normal::ln_tail;
use rarestat_poisson_core::internal::{
    ExperimentExt, MonitorExt, PrecisionExt, ProbabilityExt, Warned, Warning, json,
};
use rarestat_poisson_core::{End, Error, Experiment, Probability, Result, Settings, Significance};
use serde::{Deserialize, Serialize};

use crate::catalogue::{Kind, MethodName};
use crate::digest::digest_of_all;
use crate::fit::with_counts;
use crate::methods::job::labelled;
use crate::report::{Global, Needed};
use crate::request::Request;
use crate::simplify::simplify;
use points::{require_shared, share_fine_bins, with_background_widths};

/// A blinded scan is told what these global significances would need: evidence, and a discovery.
const THRESHOLDS: [f64; 2] = [3.0, 5.0];

/// The points of a scan, which have been found fit for a global significance.
pub struct GlobalScan<'a> {
    labels: Vec<&'a str>,
    experiments: Vec<Experiment>,
    is_blinded: bool,
    /// The name of the method whose toys and ratio are taken.
    method: String,
    construction: Construction,
    settings: Settings,
}

/// What one independent sample of toys has found. Its numbers are rounded as they are stored.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct GlobalPart {
    /// How many parts the precision needs. Only the first knows.
    pub parts: usize,
    /// All but what follows from the probability. Only the first has its local values.
    found: Global,
    #[serde(with = "json")]
    ln: f64,
    #[serde(with = "json")]
    relative_error: f64,
}

impl GlobalPart {
    /// As it goes from one process to another.
    pub fn to_json(&self) -> Result<String> {
        serde_json::to_string(self)
            .map_err(|error| Error::unfinished("the global significance", error.to_string()))
    }

    /// Reads that.
    pub fn from_json(text: &str) -> Result<Self> {
        serde_json::from_str(text)
            .map_err(|error| Error::invalid("a part of a global significance", error.to_string()))
    }
}

/// The name and the construction that give the global significance of the request's first method.
fn construction(request: &Request) -> Result<(String, Construction)> {
    let name = request.methods[0].at(End::Lower);
    let refuse = |problem: &str| Err(Error::invalid("global", problem));
    match &name.0 {
        _ if !request.divisions.is_empty() => {
            refuse("option `divisions` would merge other channels at each point")
        }
        Kind::Gaps(_) => refuse(&format!("{name} knows no background, and so gives no significance")),
        Kind::WorstCase { .. } => {
            refuse(&format!("{name} has no one ensemble for all points; put smirnov or cls first"))
        }
        Kind::Toys(recipe) if recipe.ensembles.len() > 1 => {
            refuse(&format!("{name} has two ensembles; put one of them first"))
        }
        Kind::Toys(_) => {
            let mut all =
                Construction::new(name.treatment(), name.ensemble(), ByRatio::Constrained, Rule::Plain);
            (all.priors, all.pulls) = (name.priors(request)?, request.pulls);
            Ok((name.label(), all))
        }
        _ => {
            let cls = Construction::new(
                Treatment::Profile,
                Ensemble::ConditionalFit,
                ByRatio::Constrained,
                Rule::Plain,
            );
            Ok(("cls".parse::<MethodName>()?.label(), cls))
        }
    }
}

impl<'a> GlobalScan<'a> {
    /// Checks that there can be a global significance, which takes next to no time.
    pub fn new(points: &[(&'a str, &Experiment)], request: &Request) -> Result<Self> {
        let (settings, (method, construction)) = (request.settings()?, construction(request)?);
        if points.len() < 2 {
            return Err(Error::invalid(
                "global",
                "needs a scan of at least two points, such as several files or masses",
            ));
        }
        let simplified = |&(label, experiment): &(&str, &Experiment)| {
            experiment.require_signal().map_err(|it| labelled(it, label))?;
            match request.prune.is_some() || request.symmetrise {
                true => {
                    simplify(experiment, request.prune, request.symmetrise).map_err(|it| labelled(it, label))
                }
                false => Ok(experiment.clone()),
            }
        };
        let labels = Vec::from_iter(points.iter().map(|it| it.0));
        let experiments = points.iter().map(simplified).collect::<Result<Vec<_>>>()?;
        require_shared(&labels, &experiments)?;
        Ok(Self {
            labels,
            is_blinded: experiments[0].is_blinded(),
            experiments,
            method,
            construction,
            settings,
        })
    }

    /// A checksum of the points, in their order.
    pub fn digest(&self) -> String {
        digest_of_all(self.labels.iter().copied().zip(&self.experiments))
    }

    /// The part of this number. Its progress allows for so many that come `later`.
    pub fn part(&self, number: usize, later: usize) -> Result<GlobalPart> {
        let mut settings = self.settings.clone();
        settings.monitor = settings.monitor.followed_by(later as f64);
        let counted =
            |it: &Experiment| Ok(with_counts(it, 0.0)?.annotated(|own| own.clone_from(it.provenance())));
        let mut points = self.experiments.iter().map(counted).collect::<Result<Vec<_>>>()?;
        share_fine_bins(&mut points)?;
        let background = &|point: usize| with_background_widths(&points[point]);
        let test =
            ScanTest { construction: &self.construction, points: &points, background, settings: &settings };
        let mut found = Global { method: self.method.clone(), points: points.len(), ..Global::default() };
        let (point, gap, probability, parts) = if self.is_blinded {
            let needs = test.needs(&THRESHOLDS)?;
            for (z, local) in THRESHOLDS.into_iter().zip(needs.local) {
                found.needed.push(Needed { z, local_z: local.z, local_z_error: local.z_error });
                found.toys += local.toys;
                found.add_warnings(local.typed_warnings());
            }
            (needs.point, needs.gap, Probability::exact(0.0), 1)
        } else {
            let Excess { point, local, tail } = test.excess(number)?;
            (found.local_z, found.local_z_error) = local.as_ref().map(|it| (it.z, it.z_error)).unzip();
            found.local_p = local.as_ref().map(|it| it.p);
            found.toys = tail.probability.toys;
            found.add_warnings(
                local.iter().flat_map(|it| it.typed_warnings()).chain(tail.probability.warnings()),
            );
            (point, tail.gap, tail.probability, tail.parts)
        };
        found.experiment = self.labels[point].into();
        let [one, other] = [0, 1].map(|side| gap.map(|it| self.labels[it[side]].to_owned()));
        found.add_warnings(one.zip(other).map(|(one, other)| Warning::CoarseScan { one, other }));
        let part =
            GlobalPart { parts, found, ln: probability.ln, relative_error: probability.relative_error };
        GlobalPart::from_json(&part.to_json()?)
    }

    /// The result of the first part and the further ones that it calls for.
    fn result(&self, first: &GlobalPart, further: &[GlobalPart]) -> Global {
        let (mut global, all) = (first.found.clone(), || [first].into_iter().chain(further));
        let Some((local_z, local_p)) = global.local_z.zip(global.local_p) else { return global };
        for GlobalPart { found, .. } in further {
            global.toys += found.toys;
            global.take_warnings_from(found);
        }
        let mut probability = Probability::sampled(first.ln, first.relative_error, global.toys);
        if !further.is_empty() {
            let ln_share = |it: &GlobalPart| it.ln + (it.found.toys as f64 / global.toys as f64).ln();
            let ln = ln_sum(all().map(ln_share));
            let error =
                all().fold(0.0, |sum: f64, it| sum.hypot(it.relative_error * (ln_share(it) - ln).exp()));
            probability = Probability::sampled(ln, error, global.toys);
        }
        // An excess anywhere is at least as likely as one at the chosen point, whatever the noise of the two samples.
        let ln_local = if local_p > f64::MIN_POSITIVE { local_p.ln() } else { ln_tail(local_z) };
        let noise = probability.z_error().hypot(global.local_z_error.unwrap_or(0.0));
        global.add_warnings((probability.z() > local_z + 4.0 * noise + 1e-6).then_some(Warning::MissedTail));
        probability.ln = probability.ln.max(ln_local);
        let Significance { z, p, z_error, .. } = Significance::from_probability(probability);
        (global.z, global.p, global.z_error) = (Some(z), Some(p), Some(z_error));
        global.trials_factor =
            Some((probability.ln - ln_local).exp()).filter(|it| it.is_finite() && local_z > 0.0);
        let allowed = self.settings.precision.greatest_significance_error(0.0);
        let is_imprecise = self.settings.precision.toys().is_none() && z_error > 1.5 * allowed;
        global.add_warnings(is_imprecise.then_some(Warning::ImpreciseSignificance { allowed }));
        global.add_warnings(z.is_infinite().then_some(Warning::InfiniteSignificance));
        global
    }

    /// The result of all parts. `part` gives each by its number, and may use the function that computes it.
    pub fn gather<E>(
        &self,
        part: impl Fn(usize, &dyn Fn() -> Result<GlobalPart>) -> std::result::Result<GlobalPart, E>,
    ) -> std::result::Result<Global, E> {
        let first = part(0, &|| self.part(0, 0))?;
        let further =
            (1..first.parts).map(|number| part(number, &|| self.part(number, first.parts - 1 - number)));
        Ok(self.result(&first, &further.collect::<std::result::Result<Vec<_>, E>>()?))
    }
}
