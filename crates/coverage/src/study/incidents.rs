//! Counting the experiments that failed or were warned of.

use serde::{Deserialize, Serialize};

/// The experiments in which something went wrong.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Incidents {
    /// How many there were.
    pub count: u64,
    /// The number of the first, from 1.
    pub first_experiment: Option<u64>,
    /// Its message.
    pub first_cause: Option<String>,
}

impl Incidents {
    pub(super) fn one(zero_based: u64, cause: String) -> Self {
        Self { count: 1, first_experiment: Some(zero_based + 1), first_cause: Some(cause) }
    }

    pub(super) fn add(&mut self, other: &Self) {
        let count = self.count + other.count;
        if self.count == 0 || other.count > 0 && other.first_experiment < self.first_experiment {
            self.clone_from(other);
        }
        self.count = count;
    }

    pub(super) fn cause(&self) -> &str {
        self.first_cause.as_deref().unwrap_or_default()
    }
}
