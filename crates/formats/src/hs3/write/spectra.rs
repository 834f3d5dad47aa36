//! Spectra, each as an extended mixture.

use rarestat_poisson_core::internal::{FormulaExt, ShapeExt, ShiftExt, SourceExt};
use rarestat_poisson_core::{Channel, Formula, Rate, Response, Role, Shape, Source, Spectrum};
use serde_json::{Value, json};

use super::writer::{Observation, Writer, Written};
use crate::hs3::expressions::{composed, log_normal_text, plain};
use crate::hs3::ranges::span;
use crate::hs3::schema::{Axis, CHANNEL_PREFIX, Data, Node};
use crate::model::export::morph_text;

/// Its data, on an axis of this name.
fn data(spectrum: &Spectrum, name: &str) -> Written<Data> {
    if spectrum.range.windows(2).any(|it| it[0][1] != it[1][0]) {
        return Err("its range has a gap, which HS3 cannot hold".into());
    }
    let edges =
        Vec::from_iter([spectrum.range[0][0]].into_iter().chain(spectrum.range.iter().map(|it| it[1])));
    if spectrum.is_binned {
        return Ok(Data::binned(String::new(), Axis::with_edges(name, edges), spectrum.counts.clone()));
    }
    Ok(Data {
        kind: "unbinned".into(),
        axes: vec![Axis::between(name, [edges.first().copied(), edges.last().copied()])],
        entries: Some(spectrum.values.iter().map(|&it| vec![it]).collect()),
        weights: Some(spectrum.counts.clone()).filter(|it| !it.is_empty()),
        ..Data::default()
    })
}

impl Writer {
    /// `index` is where the channel stands in the model.
    pub(super) fn spectrum(
        &mut self,
        channel: &Channel,
        spectrum: &Spectrum,
        index: usize,
    ) -> Written<Observation> {
        let distribution = self.model.claim(&format!("{CHANNEL_PREFIX}{}", self.model.bins[index].name));
        let label = distribution[CHANNEL_PREFIX.len()..].to_owned();
        let axis = self.model.claim(&format!("obs_x_{label}"));
        let data = data(spectrum, &axis).map_err(|it| format!("{}: {it}", channel.label(index)))?;
        let (mut summands, mut coefficients) = (Vec::new(), Vec::new());
        for (position, source) in channel.sources.iter().enumerate().filter(|it| it.1.can_contribute()) {
            let name = self.model.claim(&self.model.bins[index].processes[position].name.clone());
            let node = self.shape(&name, source, &axis, span(spectrum));
            let node = node.map_err(|it| format!("{}, {}: {it}", channel.label(index), source.label()))?;
            self.document.distributions.push(node);
            coefficients.push(self.events(&name, index, position)?);
            summands.push(name);
        }
        if spectrum.is_binned {
            self.notes.add(
                "RooFit takes a shape at the centre of each bin and rarestat integrates it, so fit with IntegrateBins",
                &label,
            );
        }
        let sum = self.model.claim(&format!("{label}_sum"));
        let fields = json!({"summands": summands, "coefficients": coefficients, "extended": true});
        self.document.distributions.push(Node::new(&sum, "mixture_dist", fields));
        let factors =
            Vec::from_iter([sum].into_iter().chain(self.take_constraints().into_iter().map(|it| it.1)));
        self.document.distributions.push(Node::new(
            &distribution,
            "product_dist",
            json!({"factors": factors}),
        ));
        Ok(Observation { label, distribution, data })
    }

    /// The name of the function that gives the events of a process.
    fn events(&mut self, stem: &str, bin: usize, position: usize) -> Written<String> {
        let process = &self.model.bins[bin].processes[position];
        let mut factors =
            Vec::from_iter((process.role == Role::Signal).then(|| Value::from(&*self.model.strength)));
        let mut functions =
            Vec::from_iter(process.formulas.iter().map(|it| (it.0.expression(), it.1.clone())));
        if process.shifts.is_empty() {
            factors.push(if process.is_floored { process.rate.max(0.0) } else { process.rate }.into());
        } else {
            let shifts = process
                .shifts
                .iter()
                .enumerate()
                .map(|(it, shift)| morph_text(shift.1.morph(), &format!("@{it}")));
            let sum = format!("{:?}+{}", process.rate, Vec::from_iter(shifts).join("+"));
            let pulls = process.shifts.iter().map(|it| it.0).collect();
            functions.push((if process.is_floored { format!("max(0.0,{sum})") } else { sum }, pulls));
        }
        for &(nuisance, response) in &process.factors {
            self.in_functions.insert(nuisance);
            match response {
                Response::LogNormal { down, up, interpolation } => {
                    functions.push((log_normal_text(down, up, interpolation), vec![nuisance]));
                }
                _ => factors.push(self.name(nuisance).into()),
            }
        }
        for (expression, arguments) in functions {
            factors.push(self.function(&format!("{stem}_factor"), &expression, &arguments)?.into());
        }
        let name = self.model.claim(&format!("{stem}_events"));
        self.document.functions.push(Node::new(&name, "product", json!({"factors": factors})));
        Ok(name)
    }

    /// A number, the name of a parameter, or that of a function.
    fn argument(&mut self, stem: &str, formula: &Formula) -> Written<Value> {
        let arguments = Vec::from_iter(formula.arguments().iter().map(|it| self.model.positions[it]));
        Ok(match arguments[..] {
            [] => formula.at(|_| 0.0).into(),
            [only] if plain(formula).is_some() => self.name(only).into(),
            _ => self.function(&format!("{stem}_argument"), &formula.expression(), &arguments)?.into(),
        })
    }

    fn shape(&mut self, name: &str, source: &Source, x: &str, range: [f64; 2]) -> Written<Node> {
        let [shape] = &source.shapes[..] else { return Err("HS3 cannot hold a list of shapes".into()) };
        self.in_functions.extend(shape.parameters().map(|it| self.model.positions[it]));
        let (text, mut formulas) = (shape.to_string(), shape.arguments().to_vec());
        let (form, inside) = text.split_once('(').unwrap_or((&text, ""));
        if form == "exponential" {
            let negative = Formula::new(&format!("-({})", formulas[0].expression()), formulas[0].arguments());
            formulas[0] = negative.map_err(|it| it.to_string())?;
        }
        let parts = formulas.iter().map(|it| self.argument(name, it)).collect::<Written<Vec<_>>>()?;
        let generic = |expression: String| ("generic_dist", json!({"expression": expression}));
        let (kind, fields) = match (form, &parts[..]) {
            ("flat", _) => ("uniform_dist", json!({"x": [x]})),
            ("gaussian", [mean, sigma]) => ("gaussian_dist", json!({"x": x, "mean": mean, "sigma": sigma})),
            ("exponential", [slope]) => ("exponential_dist", json!({"x": x, "c": slope})),
            ("power_law", _) => generic(self.written_out("pow(@0,@1)", x, &parts)?),
            ("breit_wigner", _) => {
                generic(self.written_out("1.0/(pow(@0-@1,2.0)+0.25*pow(@2,2.0))", x, &parts)?)
            }
            ("crystal_ball", [mean, sigma, alpha, n]) => {
                ("crystalball_dist", json!({"m": x, "m0": mean, "sigma": sigma, "alpha": alpha, "n": n}))
            }
            ("double_crystal_ball", [mean, sigma, below, n_below, above, n_above]) => (
                "crystalball_doublesided_dist",
                json!({"m": x, "m0": mean, "sigma_L": sigma, "sigma_R": sigma, "alpha_L": below, "n_L": n_below, "alpha_R": above, "n_R": n_above}),
            ),
            ("bernstein", _) => {
                let coefficients = [&[1.0.into()], &parts[..]].concat();
                ("bernstein_poly_dist", json!({"x": x, "coefficients": coefficients}))
            }
            ("chebyshev", _) => ("chebychev_dist", json!({"x": x, "coefficients": parts})),
            ("histogram", _) => {
                let lists = serde_json::from_str(&format!("[{}]", inside.trim_end_matches(')')));
                let [edges, contents]: [Vec<f64>; 2] = lists.map_err(|it| it.to_string())?;
                if [edges[0], edges[edges.len() - 1]] != range {
                    return Err("in ROOT, a histogram must span the range of its spectrum exactly".into());
                }
                (
                    "histogram_dist",
                    json!({"data": {"axes": [Axis::with_edges(x, edges)], "contents": contents}}),
                )
            }
            ("voigt" | "table", _) => {
                return Err(format!("ROOT's HS3 has no distribution for the shape {form}"));
            }
            _ => generic(self.formula_of(shape, x)?),
        };
        Ok(Node::new(name, kind, fields))
    }

    /// An expression in which `@0` is the observable, and `@1` and so on are these numbers and names.
    fn written_out(&mut self, expression: &str, x: &str, parts: &[Value]) -> Written<String> {
        let part = |it: &Value| Formula::product(it.as_f64().unwrap_or(1.0), it.as_str());
        let parts =
            Vec::from_iter([Formula::product(1.0, Some(x))].into_iter().chain(parts.iter().map(part)));
        Ok(self.expression(&composed(expression, &parts)?))
    }

    /// The expression of a shape that is a formula.
    fn formula_of(&mut self, shape: &Shape, x: &str) -> Written<String> {
        let mut source = Source::background(Rate::Known(1.0)).shaped(shape.clone());
        let flat = |name: &str| Some(self.name(self.model.positions[name]).to_owned());
        source.rename_parameters(flat).map_err(|it| it.to_string())?;
        let formula = Formula::new(&source.shapes[0].to_string(), source.parameters().chain(["x"]));
        let observable = |name: &str| (name == "x").then(|| Formula::product(1.0, Some(x)));
        let formula = formula.and_then(|it| it.substituted(observable)).map_err(|it| it.to_string())?;
        Ok(self.expression(&formula))
    }
}
