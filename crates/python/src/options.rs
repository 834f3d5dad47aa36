//! Keyword arguments, which are the command line's flags.

use std::str::FromStr;

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyFrozenSet, PyInt, PySet, PyString};
use rarestat::{FitRequest, Request};
use rarestat_cli::internal::help;
use rarestat_formats::internal::with_uncertainty;
use rarestat_formats::{ReadOptions, Uncertainty};
use rarestat_poisson_core::internal::options::{Description, Given, Kind, OptionTable};

use crate::errors::{Raised, Result, bad_input};

/// Every whole number up to this is a float.
const LARGEST_WHOLE_FLOAT: f64 = 1e15;

/// One keyword argument. Its errors name it.
#[derive(Clone, Copy)]
pub(crate) struct Keyword<'a, 'py> {
    pub(crate) name: &'a str,
    pub(crate) value: &'a Bound<'py, PyAny>,
}

/// Hands over each keyword but those set to `None`, which keep their defaults.
pub(crate) fn each(
    options: &Bound<'_, PyDict>,
    mut take: impl FnMut(Keyword<'_, '_>) -> Result<()>,
) -> Result<()> {
    for (name, value) in options.iter().filter(|(_, value)| !value.is_none()) {
        let name = name.extract::<String>()?;
        take(Keyword { name: if name == "global_" { "global" } else { &name }, value: &value })?;
    }
    Ok(())
}

impl Keyword<'_, '_> {
    pub(crate) fn is_not(self, wanted: &str) -> Raised {
        bad_input(format!("{}: {:?} is not {wanted}", self.name, self.value))
    }

    pub(crate) fn unknown(self) -> Raised {
        PyTypeError::new_err(format!("unexpected keyword argument '{}'", self.name)).into()
    }

    pub(crate) fn flag(self) -> Result<bool> {
        self.value.extract().map_err(|_| self.is_not("True or False"))
    }

    pub(crate) fn number(self) -> Result<f64> {
        let number = self.value.extract().ok().filter(|_| !self.value.is_instance_of::<PyBool>());
        number.ok_or_else(|| self.is_not("a number"))
    }

    /// A number, or text such as `1/3` or `3.2+-0.8`.
    pub(crate) fn stated(self) -> Result<(f64, Option<Uncertainty>)> {
        if !self.value.is_instance_of::<PyString>() {
            return Ok((self.number()?, None));
        }
        with_uncertainty(&self.text()?)
            .map_err(|problem| bad_input(format!("{}: it has {problem}", self.name)))
    }

    /// A number, or text such as `25%` or `+0.9/-0.6`.
    pub(crate) fn uncertainty(self) -> Result<Uncertainty> {
        let text =
            if self.value.is_instance_of::<PyString>() { self.text()? } else { self.number()?.to_string() };
        text.parse().map_err(|error| bad_input(format!("{}: {error}", self.name)))
    }

    /// It may be written as 1e6.
    pub(crate) fn whole(self) -> Result<u64> {
        let number = self.number()?;
        let is_whole = number.fract() == 0.0 && (0.0..=LARGEST_WHOLE_FLOAT).contains(&number);
        let whole = self.value.extract().ok().or(is_whole.then_some(number as u64));
        whole.ok_or_else(|| self.is_not("a whole number from 0 to 2**64 - 1"))
    }

    pub(crate) fn size(self) -> Result<usize> {
        self.whole()?.try_into().map_err(|_| self.is_not("small enough"))
    }

    pub(crate) fn text(self) -> Result<String> {
        self.value.extract().map_err(|_| self.is_not("a string"))
    }

    pub(crate) fn named<T: FromStr<Err: Into<Raised>>>(self) -> Result<T> {
        self.text()?.parse().map_err(Into::into)
    }

    /// A list, or a single value that stands for a list of one.
    pub(crate) fn list<T>(self, item: impl Fn(Keyword<'_, '_>) -> Result<T>) -> Result<Vec<T>> {
        // Numbers are ruled out first, because a failed attempt to iterate costs an exception.
        let is_single = self.value.is_instance_of::<PyString>()
            || self.value.is_instance_of::<PyFloat>()
            || self.value.is_instance_of::<PyInt>();
        match (!is_single).then(|| self.value.try_iter()) {
            Some(Ok(items)) => items.map(|value| item(Keyword { name: self.name, value: &value? })).collect(),
            _ => Ok(vec![item(self)?]),
        }
    }

    fn is_unordered(self) -> bool {
        self.value.is_instance_of::<PyDict>()
            || self.value.is_instance_of::<PySet>()
            || self.value.is_instance_of::<PyFrozenSet>()
    }

    /// Sets the option of this name.
    pub(crate) fn apply<T: OptionTable>(self, table: &mut T) -> Result<()> {
        let is_named = |it: &&Description<T>| it.name == self.name && it.heading.is_some();
        let row = T::OPTIONS.iter().find(is_named).ok_or_else(|| self.unknown())?;
        let item = |it: Keyword<'_, '_>| match row.kind {
            Kind::Flag => it.flag().map(Given::Flag),
            Kind::Number => it.number().map(Given::Number),
            Kind::Whole => it.whole().map(Given::Whole),
            Kind::Text => it.text().map(Given::Text),
        };
        // Numbers go by position, and a dictionary would give its keys.
        if row.is_list && row.kind == Kind::Number && self.is_unordered() {
            return Err(self.is_not("a list"));
        }
        let given = if row.is_list { Given::List(self.list(item)?) } else { item(self)? };
        (row.set)(table, given).map_err(bad_input)
    }
}

/// The name and the help of each option in the tables, of an analysis or else of a fit.
#[pyfunction]
pub(crate) fn options_help(of_fit: bool) -> Vec<(&'static str, String)> {
    fn of<T: OptionTable>() -> impl Iterator<Item = (&'static str, String)> {
        T::OPTIONS
            .iter()
            .filter(|it| it.heading.is_some())
            .map(|it| (it.name, help(it, |name| format!("``{name}``"))))
    }
    let own = if of_fit { Vec::from_iter(of::<FitRequest>()) } else { Vec::from_iter(of::<Request>()) };
    let of_reading = Vec::from_iter(of::<ReadOptions>().filter(|it| own.iter().all(|own| own.0 != it.0)));
    [own, of_reading].concat()
}
