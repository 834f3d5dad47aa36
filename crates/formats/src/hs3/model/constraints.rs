//! The distributions that constrain parameters.

use std::collections::HashSet;

use rarestat_poisson_core::{Channel, Formula};
use serde_json::Value;

use super::variables::{Measurement, Variable};
use super::workspace::{Read, Workspace};
use crate::hs3::expressions::{plain, terms};
use crate::hs3::schema::{Document, MEASURED_PREFIX, Node, allow, flag};
use crate::model::draft::snapped;
use crate::model::stated::Covariance;
use crate::text::wording::listing;

/// A formula that is `intercept` + `slope` × one free variable.
struct Line {
    name: String,
    intercept: f64,
    slope: f64,
}

impl<'a> Workspace<'a> {
    /// Gives the variables their measurements. Returns the Poisson terms that measure no single variable, which become
    /// channels.
    pub(super) fn constrain(&mut self, node: &'a Node) -> Read<Option<&'a Node>> {
        let fields = |known: &[&str]| allow(&node.fields, known);
        match &*node.kind {
            "product_dist" => {
                fields(&["factors"])?;
                for factor in node.list("factors")? {
                    self.add_constraint(self.part(factor)?);
                }
            }
            "gaussian_dist" | "normal_dist" => {
                fields(&["x", "mean", "sigma"])?;
                let parts = self.fields(node, ["x", "mean", "sigma"])?;
                if parts.iter().any(|it| !self.variables.floating(it).is_empty()) {
                    let sigma = self.constant(&parts[2], "its sigma")?;
                    self.add_gaussian(&parts[0], &parts[1], sigma)?;
                }
            }
            "poisson_dist" => {
                let mean = self.formula(node.field("mean")?)?;
                let count = self.observed_count(node)?;
                let is_open = |line: &Line| {
                    let is_measured = self.variables.get(&line.name).is_some_and(|it| it.stated.is_some());
                    line.intercept == 0.0 && line.slope > 0.0 && line.name != self.strength && !is_measured
                };
                match self.line(&mean)?.filter(is_open) {
                    Some(line) => {
                        self.measure(&line.name, Measurement::Poisson { count, exposure: line.slope })?
                    }
                    None => return Ok(Some(node).filter(|_| !self.variables.floating(&mean).is_empty())),
                }
            }
            "multivariate_normal_dist" => {
                fields(&["x", "mean", "covariances"])?;
                self.add_correlated(node)?;
            }
            "uniform_dist" => {
                let names = node.field("x")?;
                for name in names.as_array().into_iter().flatten().chain([names]).filter_map(Value::as_str) {
                    self.variables.entry(name).stated.get_or_insert(Measurement::Flat);
                }
            }
            _ => {
                return Err("this type of constraint is not supported; gaussian_dist, poisson_dist, \
                            multivariate_normal_dist and uniform_dist are"
                    .into());
            }
        }
        Ok(None)
    }

    fn line(&self, formula: &Formula) -> Read<Option<Line>> {
        let [name] = self.variables.floating(formula)[..] else { return Ok(None) };
        let mut line = Line { name: name.into(), intercept: 0.0, slope: 0.0 };
        for term in terms(std::slice::from_ref(formula), name)? {
            if !term.is_linear_in(name) {
                return Ok(None);
            }
            let others = Vec::from_iter(term.factors.iter().filter(|it| plain(it) != Some(name)));
            let size = term.number * others.iter().map(|it| self.variables.at_start(it)).product::<f64>();
            *(if others.len() < term.factors.len() { &mut line.slope } else { &mut line.intercept }) += size;
        }
        Ok(Some(line).filter(|it| it.slope.is_normal()))
    }

    fn measure(&mut self, name: &str, measurement: Measurement) -> Read<()> {
        match self.variables.entry(name).stated.replace(measurement) {
            None | Some(Measurement::Flat) => Ok(()),
            Some(_) => Err(format!("{name} has another constraint already, and two are not supported")),
        }
    }

    /// The variable whose difference from a measurement is that of `x` from `mean`, as a line that is zero where they
    /// agree. Either may be the measurement.
    fn difference(&self, x: &Formula, mean: &Formula) -> Read<Line> {
        let (floating, measured) = if self.variables.floating(x).is_empty() { (mean, x) } else { (x, mean) };
        let line = self.line(floating)?.filter(|_| self.variables.floating(measured).is_empty());
        let line = line.ok_or_else(|| {
            let names = [x, mean].map(|it| self.variables.floating(it)).concat();
            format!(
                "a Gaussian term must compare one parameter with a constant, and this depends on {}",
                listing(names)
            )
        })?;
        let sign = if std::ptr::eq(floating, x) { 1.0 } else { -1.0 };
        let intercept = line.intercept - self.variables.at_start(measured);
        Ok(Line { intercept: sign * intercept, slope: sign * line.slope, ..line })
    }

    fn add_gaussian(&mut self, x: &Formula, mean: &Formula, sigma: f64) -> Read<()> {
        if !(sigma > 0.0 && sigma.is_finite()) {
            return Err(format!("its sigma is {sigma}; it must be positive"));
        }
        let Line { name, intercept, slope } = self.difference(x, mean)?;
        for side in [x, mean] {
            let measured =
                plain(side).and_then(|it| self.variables.get(it)).filter(|it| it.is_constant == Some(true));
            if let Some((value, range)) = measured.map(|it| (it.start(), it.range())) {
                self.note_truncation(&name, (value - range[0]).min(range[1] - value) / sigma);
            }
        }
        // Adding zero turns -0 into 0.
        self.measure(
            &name,
            Measurement::Gaussian { measured: -intercept / slope + 0.0, sigma: sigma / slope.abs() },
        )
    }

    /// `room` is how many errors the auxiliary measurement of a parameter lies from the nearer end of its own range.
    pub(super) fn note_truncation(&mut self, name: &str, room: f64) {
        /// Beyond this, the normalisation moves a parameter by less than 1% of its error.
        const AMPLE: f64 = 3.0;
        if room > 0.0 && room < AMPLE {
            self.notes.add(
                "RooFit may differ, since it normalises a Gaussian constraint within the range of its auxiliary \
                 measurement, which ends less than three errors away for",
                name,
            );
        }
    }

    /// Correlated parameters become sums of independent pulls.
    fn add_correlated(&mut self, node: &Node) -> Read<()> {
        let (x, means) = (self.list(node, "x")?, self.list(node, "mean")?);
        let mut rows = Vec::new();
        for row in node.list("covariances")? {
            let row = row.as_array().ok_or("its `covariances` are not a list of rows")?;
            let entry = |it| self.formula(it).and_then(|it| self.constant(&it, "a covariance"));
            rows.push(row.iter().map(entry).collect::<Read<Vec<f64>>>()?);
        }
        if [means.len(), rows.len()] != [x.len(); 2] {
            return Err("its `x`, `mean` and `covariances` differ in length".into());
        }
        let is_fixed = Vec::from_iter(x.iter().zip(&means).map(|(x, mean)| {
            self.variables.floating(x).is_empty() && self.variables.floating(mean).is_empty()
        }));
        if !is_fixed.contains(&false) {
            return Ok(());
        }
        let loadings =
            Covariance::new(&rows, Vec::new(), "its covariances").map_err(|it| it.to_string())?.loadings();
        let pulls = Vec::from_iter((1..=loadings.len()).map(|it| format!("{}_{it}", node.name)));
        for (index, row) in rows.iter().enumerate() {
            let is_alone = (0..row.len()).all(|it| it == index || row[it] == 0.0);
            if is_alone && !is_fixed[index] {
                self.add_gaussian(&x[index], &means[index], row[index].sqrt())?;
            } else if !is_alone && is_fixed[index] {
                return Err(format!(
                    "its entry {} is constant but correlated with others, which is not supported",
                    index + 1
                ));
            } else if !is_alone {
                let Line { name, intercept, slope } = self.difference(&x[index], &means[index])?;
                let mut text = format!("({:?})", -intercept / slope);
                for (number, loading) in loadings.iter().enumerate().filter(|it| it.1[index] != 0.0) {
                    text += &format!("+({:?})*@{number}", loading[index] / slope);
                }
                let formula = Formula::new(&text, &pulls).map_err(|error| error.to_string())?;
                self.count(&formula, 1)?;
                self.notes.add(
                    "correlated parameters are fitted as sums of independent pulls, without bounds",
                    &name,
                );
                self.measure(&name, Measurement::Correlated(formula))?;
            }
        }
        for name in &pulls {
            if self.variables.get(name).is_some() {
                return Err(format!("it needs the name {name} for a pull, and a parameter has that"));
            }
            self.variables.declare(name, 0.0, None).stated =
                Some(Measurement::Gaussian { measured: 0.0, sigma: 1.0 });
        }
        Ok(())
    }

    fn observed_count(&mut self, node: &Node) -> Read<f64> {
        allow(&node.fields, &["x", "mean", "integer"])?;
        let count = self.formula(node.field("x")?)?;
        let count = snapped(self.constant(&count, "its count")?);
        Ok(if node.fields.get("integer").map(flag).transpose()? == Some(true) {
            count.floor()
        } else {
            count
        })
    }

    /// A Poisson term as a channel. Each part of a sum is a source.
    pub(super) fn add_count(&mut self, node: &Node) -> Read<()> {
        let mean = node.field("mean")?;
        let sum = mean.as_str().and_then(|it| self.functions.get(it).copied()).filter(|it| it.kind == "sum");
        let mut sources = Vec::new();
        for part in sum.map_or(Ok(std::slice::from_ref(mean)), |it| it.list("summands"))? {
            let factor = self.formula(part)?;
            let name = part.as_str().filter(|_| !factor.arguments().is_empty() || sum.is_some());
            sources.extend(self.sources(name.unwrap_or("background"), &[factor])?);
        }
        let count = self.observed_count(node)?;
        self.model.channels.push(Channel::new(count, sources).named(&node.name));
        Ok(())
    }

    /// Warns of auxiliary measurements that nothing in the file uses, if a parameter may have lost its constraint.
    pub(super) fn note_lost_constraints(&mut self, document: &Document) {
        let is_free = |it: &Variable| it.is_used && !it.is_fixed() && it.measurement().is_none();
        if self.variables.global.is_empty() || !self.variables.list.iter().any(is_free) {
            return;
        }
        let values =
            document.distributions.iter().chain(&document.functions).flat_map(|it| it.fields.values());
        let texts =
            values.flat_map(|it| it.as_array().into_iter().flatten().chain([it])).filter_map(Value::as_str);
        let words = |text| str::split(text, |it: char| !it.is_alphanumeric() && it != '_').chain([text]);
        let named: HashSet<&str> = texts.flat_map(words).collect();
        for name in self.variables.global.iter().filter(|it| !named.contains(&***it)) {
            if name.strip_prefix(MEASURED_PREFIX).and_then(|it| self.variables.get(it)).is_none_or(is_free) {
                self.notes.add(
                    "ROOT's export can lose a constraint, which leaves its parameter free; no distribution uses the \
                     auxiliary measurements",
                    name,
                );
            }
        }
    }

    /// Warns of constraints that the file has for parameters which the likelihood leaves free.
    pub(super) fn note_idle_constraints(&mut self, distributions: &[Node]) {
        let is_idle = |it: &&Node| it.kind == "gaussian_dist" && !self.is_constraint.contains(&*it.name);
        for node in distributions.iter().filter(is_idle) {
            let sides = ["x", "mean"].map(|it| node.fields.get(it).and_then(Value::as_str));
            let sides = sides.map(|it| self.variables.get(it?).filter(|it| !it.is_fixed()));
            if let [Some(free), None] | [None, Some(free)] = sides
                && free.is_used
                && free.measurement().is_none()
            {
                self.notes.add(
                    "the likelihood does not include these constraints, so their parameters are free",
                    format!("{} of {}", node.name, free.name),
                );
            }
        }
    }
}
