//! Several methods as one, each result being the most cautious of theirs.

use std::sync::Arc;

use rarestat_nuisance::internal::Model;
use rarestat_poisson_core::{
    End, Error, Exclusion, Experiment, Limit, Method, Result, Scan, Settings, Significance,
};

pub(crate) struct Combined {
    pub(crate) lower: Vec<Arc<dyn Method>>,
    pub(crate) upper: Vec<Arc<dyn Method>>,
    pub(crate) significance: Vec<Arc<dyn Method>>,
    /// The method's name, if it says nothing about nuisance parameters and so must refuse them.
    pub(crate) for_known_rates: Option<String>,
}

impl Combined {
    /// Of the answers that the methods give, the one with the least `claim`.
    fn most_cautious<T>(
        &self,
        methods: &[Arc<dyn Method>],
        experiment: &Experiment,
        answer: impl Fn(&dyn Method) -> Result<Option<T>>,
        claim: impl Fn(&T) -> f64,
    ) -> Result<Option<T>> {
        if let Some(name) =
            self.for_known_rates.as_ref().filter(|_| !Model::blind(experiment).nuisances().is_empty())
        {
            let problem = "is for known rates only, and this experiment has uncertain ones; use a name that starts \
                           with an ensemble, such as SSP-FMML or SARN-GM-CMR-NFLR";
            return Err(Error::invalid(format!("method {name}"), problem));
        }
        let answers = methods.iter().map(|method| answer(&**method)).collect::<Result<Vec<_>>>()?;
        Ok(answers.into_iter().flatten().min_by(|a, b| claim(a).total_cmp(&claim(b))))
    }
}

impl Method for Combined {
    fn estimate(&self, experiment: &Experiment, settings: &Settings) -> Result<f64> {
        self.upper[0].estimate(experiment, settings)
    }

    fn upper_limit(&self, experiment: &Experiment, settings: &Settings) -> Result<Option<Limit>> {
        self.most_cautious(&self.upper, experiment, |it| it.upper_limit(experiment, settings), |it| -it.value)
    }

    fn lower_limit(&self, experiment: &Experiment, upper: f64, settings: &Settings) -> Result<Option<Limit>> {
        self.most_cautious(
            &self.lower,
            experiment,
            |it| it.lower_limit(experiment, upper, settings),
            |it| it.value,
        )
    }

    fn significance(&self, experiment: &Experiment, settings: &Settings) -> Result<Option<Significance>> {
        self.most_cautious(
            &self.significance,
            experiment,
            |it| it.significance(experiment, settings),
            |it| it.z,
        )
    }

    fn exclusion(
        &self,
        experiment: &Experiment,
        signal: f64,
        settings: &Settings,
    ) -> Result<Option<Exclusion>> {
        self.most_cautious(
            &self.upper,
            experiment,
            |it| it.exclusion(experiment, signal, settings),
            |it| -it.ratio().ln,
        )
    }

    fn scan(
        &self,
        experiment: &Experiment,
        end: End,
        signal: &[f64],
        settings: &Settings,
    ) -> Result<Option<Scan>> {
        let methods = if end == End::Lower { &self.lower } else { &self.upper };
        let scans = methods
            .iter()
            .map(|it| it.scan(experiment, end, signal, settings))
            .collect::<Result<Vec<_>>>()?;
        Ok(scans.into_iter().flatten().reduce(|mut envelope, other| {
            // A two-sided test is cut at twice the height, so its curve is scaled to the first one's threshold.
            let scale = envelope.threshold.zip(other.threshold).map_or(1.0, |(own, theirs)| own / theirs);
            for index in 0..envelope.values.len() {
                if scale * other.values[index] > envelope.values[index] {
                    (envelope.values[index], envelope.errors[index]) =
                        (scale * other.values[index], scale * other.errors[index]);
                }
            }
            envelope
        }))
    }
}
