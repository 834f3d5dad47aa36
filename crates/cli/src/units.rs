//! The options that give limits in the user's units.

use clap::Args;
use rarestat::report::Units;

use crate::failure::Failure;
use crate::lists::{List, numbers};

#[derive(Args)]
pub(crate) struct UnitFlags {
    /// Also give the limits in your units, in which a signal strength of 1 is X; one value, or one for each point of a scan
    #[arg(long, value_name = "X", allow_hyphen_values = true, value_parser = numbers)]
    unit: Option<List<f64>>,
    /// What is measured in those units, such as "cross section in fb"
    #[arg(
        long,
        value_name = "TEXT",
        requires = "unit",
        default_value = "the quantity",
        hide_default_value = true
    )]
    unit_name: String,
    /// That quantity is X divided by the signal strength, as a half-life is
    #[arg(long, requires = "unit")]
    unit_inverse: bool,
}

impl UnitFlags {
    /// The units, checked against the number of points before any work is spent.
    pub(crate) fn checked(&self, points: usize) -> Result<Option<Units>, Failure> {
        let Some(List { items, .. }) = &self.unit else { return Ok(None) };
        if ![1, points].contains(&items.len()) {
            let given = items.len();
            return Err(Failure::bad_input(format!(
                "--unit has {given} values; give one, or one for each of the {points} points"
            )));
        }
        let units = Units::new(&self.unit_name, items.clone())?;
        Ok(Some(if self.unit_inverse { units.inverse() } else { units }))
    }
}
