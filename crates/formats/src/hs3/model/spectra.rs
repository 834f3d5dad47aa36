//! Extended mixtures of shapes, as spectra.

use rarestat_poisson_core::{Channel, Formula, Rate, Shape, Source, Spectrum};

use super::observed::spectrum;
use super::shapes::Observable;
use super::workspace::{Read, Workspace};
use crate::hs3::expressions::{composed, joined, uses};
use crate::hs3::ranges::span;
use crate::hs3::schema::{CHANNEL_PREFIX, Data, Node, allow, flag};

/// One shape of a mixture, with the factors whose product is its events, or its share of them.
struct Component<'a> {
    name: &'a str,
    factors: Vec<Formula>,
    shape: Shape,
}

/// What a distribution is made of, in the file's units.
struct Mixture<'a> {
    components: Vec<Component<'a>>,
    /// Whether it says how many events it expects.
    is_extended: bool,
}

pub(super) struct Pending<'a> {
    name: &'a str,
    spectrum: Spectrum,
    components: Vec<Component<'a>>,
}

impl<'a> Mixture<'a> {
    /// Its components, when it has this many events in all.
    fn scaled_to(mut self, total: &Formula) -> Read<Vec<Component<'a>>> {
        let mut factors = vec![total.clone()];
        match &mut self.components[..] {
            _ if !self.is_extended => {}
            [only] => only.factors.clear(),
            all => {
                let events = all.iter().map(|it| joined(&it.factors, "*", 1.0)).collect::<Read<Vec<_>>>()?;
                factors.push(composed("1.0/@0", &[joined(&events, "+", 0.0)?])?);
            }
        }
        self.components.iter_mut().for_each(|it| it.factors.extend_from_slice(&factors));
        Ok(self.components)
    }
}

impl<'a> Workspace<'a> {
    /// The factors of a product that describe data on these axes. The others are constraints.
    pub(super) fn observing(&mut self, node: &'a Node, axes: &[&str]) -> Read<Vec<&'a Node>> {
        self.enter(node, |this| {
            if node.kind == "product_dist" {
                allow(&node.fields, &["factors"])?;
                let mut found = Vec::new();
                for factor in node.list("factors")? {
                    found.extend(this.observing(this.part(factor)?, axes)?);
                }
                return Ok(found);
            }
            let mut formulas = Vec::new();
            for value in ["x", "mean"].iter().filter_map(|it| node.fields.get(*it)) {
                for value in value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice) {
                    // A constraint may name an auxiliary measurement that only a later modifier declares.
                    formulas.extend(this.formula(value).ok());
                }
            }
            formulas.extend((node.kind == "generic_dist").then(|| this.expression(node)).transpose()?);
            let has_variable = node.fields.contains_key("x") || node.kind == "generic_dist";
            if !has_variable || formulas.iter().any(|it| axes.iter().any(|axis| uses(it, axis))) {
                return Ok(vec![node]);
            }
            this.add_constraint(node);
            Ok(Vec::new())
        })
    }

    pub(super) fn spectrum(&mut self, name: &'a str, node: &'a Node, data: &'a Data) -> Read<Pending<'a>> {
        let axis = data.axes.first().map_or("", |it| &it.name);
        let spectrum = spectrum(data, self.variables.get(axis).and_then(|it| it.bounds))?;
        let Mixture { components, is_extended } =
            self.mixture(node, Observable { name: axis, range: span(&spectrum) })?;
        if !is_extended {
            return Err(node.within(
                "it is not extended, so it does not say how many events it expects; give each of its parts a yield".into(),
            ));
        } else if components.iter().flat_map(|it| &it.factors).any(|it| uses(it, axis)) {
            return Err(node.within(format!("a coefficient depends on the observable {axis}")));
        } else if spectrum.is_binned {
            self.notes.add(
                "shapes are integrated over each bin. RooFit differs unless it is given IntegrateBins, since it takes \
                 them at the bins' centres",
                name,
            );
        }
        Ok(Pending { name: name.strip_prefix(CHANNEL_PREFIX).unwrap_or(name), spectrum, components })
    }

    fn mixture(&mut self, node: &'a Node, x: Observable<'_>) -> Read<Mixture<'a>> {
        self.enter(node, |this| match &*node.kind {
            "mixture_dist" => this.sum(node, x),
            "extend_pdf" | "rate_extended_dist" => {
                let [inner, rate] =
                    if node.kind == "extend_pdf" { ["pdf", "norm"] } else { ["distribution", "rate"] };
                allow(&node.fields, &[inner, rate])?;
                let (inner, rate) = (this.part(node.field(inner)?)?, this.formula(node.field(rate)?)?);
                let inner = this.mixture(inner, x)?;
                if inner.is_extended {
                    return Err("it extends a distribution that is extended already".into());
                }
                Ok(Mixture { components: inner.scaled_to(&rate)?, is_extended: true })
            }
            "product_dist" => match this.observing(node, &[x.name])?[..] {
                [only] => this.mixture(only, x),
                _ => Err(format!("exactly one of its factors must depend on the observable {}", x.name)),
            },
            _ => {
                let component =
                    Component { name: &node.name, factors: Vec::new(), shape: this.shape(node, x)? };
                Ok(Mixture { components: vec![component], is_extended: false })
            }
        })
    }

    /// The coefficients are yields; or fractions, if the last is left out; or absent, if the summands are extended.
    fn sum(&mut self, node: &'a Node, x: Observable<'_>) -> Read<Mixture<'a>> {
        allow(&node.fields, &["summands", "coefficients", "extended"])?;
        let summands = node.list("summands")?;
        let mut coefficients = if node.fields.contains_key("coefficients") {
            self.list(node, "coefficients")?
        } else {
            Vec::new()
        };
        let are_fractions = !coefficients.is_empty() && coefficients.len() + 1 == summands.len();
        if are_fractions {
            coefficients.push(composed("1.0-@0", &[joined(&coefficients, "+", 0.0)?])?);
        } else if summands.is_empty() || ![0, summands.len()].contains(&coefficients.len()) {
            return Err(format!(
                "it has {} coefficients for {} summands",
                coefficients.len(),
                summands.len()
            ));
        }
        let mut components = Vec::new();
        for (index, summand) in summands.iter().enumerate() {
            let inner = self.mixture(self.part(summand)?, x)?;
            components.extend(match coefficients.get(index) {
                Some(coefficient) => inner.scaled_to(coefficient)?,
                None if inner.is_extended => inner.components,
                None => return Err(format!("it has no coefficients, and {summand} is not extended")),
            });
        }
        let mixture = Mixture { components, is_extended: !are_fractions };
        if mixture.is_extended && node.fields.get("extended").map(flag).transpose()? == Some(false) {
            let components = mixture.scaled_to(&joined(&[], "*", 1.0)?)?;
            return Ok(Mixture { components, is_extended: false });
        }
        Ok(mixture)
    }

    pub(super) fn add_spectrum(&mut self, pending: Pending<'_>) -> Read<()> {
        let mut sources = Vec::new();
        for Component { name, factors, shape } in pending.components {
            let mut source = Source::background(Rate::Known(1.0)).named(name).shaped(shape);
            self.settle_shapes(&mut source)?;
            sources.extend(self.times(&source, &factors)?);
        }
        self.model.channels.push(Channel::of_spectrum(pending.spectrum, sources).named(pending.name));
        Ok(())
    }
}
