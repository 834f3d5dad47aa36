//! From a model's flat arrays back to the experiment's own terms.

use rarestat_poisson_core::internal::{ExperimentExt, Target};
use rarestat_poisson_core::{Constraint, Experiment, NuisanceValue, Rate, Result};

use super::{Data, Model, Nuisance};

impl Model<'_> {
    /// `values` under the names that reports give the nuisance parameters.
    pub fn named(&self, values: &[f64]) -> Vec<NuisanceValue> {
        self.nuisances
            .iter()
            .zip(values)
            .map(|(it, &value)| NuisanceValue::new(self.name(it), value))
            .collect()
    }

    /// What the user's file calls the nuisance parameter at this position.
    pub fn name_in_file(&self, index: usize) -> String {
        let nuisance = &self.nuisances[index];
        let original = self.experiment.originals().iter().find(|it| it.target == nuisance.target);
        original.map_or_else(|| self.name(nuisance), |it| it.name.clone())
    }

    fn name(&self, nuisance: &Nuisance) -> String {
        match nuisance.target {
            Target::Source { channel: index, source } => {
                let channel = &self.experiment.channels()[index];
                format!("{}, {}", channel.label(index), channel.sources[source].label())
            }
            Target::Parameter(index) => self.experiment.parameters()[index].name.clone(),
        }
    }

    /// The experiment with `data` in place of its own. Channels left out of the model keep their counts.
    pub fn experiment_with(&self, data: &Data) -> Result<Experiment> {
        let mut channels = self.experiment.channels().to_vec();
        let mut parameters = self.experiment.parameters().to_vec();
        channels.iter_mut().for_each(|channel| channel.observed = channel.observed.or(Some(0.0)));
        for (&index, &count) in self.kept.iter().zip(&data.counts) {
            channels[index].observed = Some(count);
        }
        for (bin, spectrum) in self.spectra_with(data) {
            let channel = &mut channels[self.kept[bin]];
            (channel.observed, channel.spectrum) = (Some(spectrum.total()), Some(spectrum));
        }
        for (nuisance, &value) in self.nuisances.iter().zip(&data.auxiliary) {
            match nuisance.target {
                Target::Source { channel, source } => {
                    channels[channel].sources[source].rate = Rate::Measured(value)
                }
                Target::Parameter(index) => match &mut parameters[index].constraint {
                    Constraint::Normal { measured: it }
                    | Constraint::Gaussian { measured: it, .. }
                    | Constraint::TwoSided { measured: it, .. }
                    | Constraint::Count { count: it } => *it = value,
                    _ => {}
                },
            }
        }
        let experiment = Experiment::simulated(channels, parameters)?;
        experiment.require_signal().map(|()| experiment)
    }
}
