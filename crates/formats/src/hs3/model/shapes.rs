//! Distributions of one observable, as shapes.

use rarestat_poisson_core::{Formula, Shape};
use serde::Deserialize;

use super::functions::polynomial;
use super::workspace::{Read, Workspace};
use crate::hs3::expressions::{composed, plain, spelt, uses};
use crate::hs3::schema::{Data, Node, allow};

/// The variable of a spectrum, and the range over which its shapes are normalised.
#[derive(Clone, Copy)]
pub(super) struct Observable<'a> {
    pub(super) name: &'a str,
    pub(super) range: [f64; 2],
}

impl Observable<'_> {
    /// A formula as it stands in a shape.
    fn text(self, formula: &Formula) -> Read<String> {
        match formula.arguments().iter().find(|it| *it != self.name && (*it == "x" || it.contains('`'))) {
            Some(name) => Err(format!("a parameter of a shape cannot be called {name}")),
            None => Ok(spelt(formula, |it| if it == self.name { "x".into() } else { format!("`{it}`") })),
        }
    }

    /// One of our named shapes, of which `parts` are the observable and then the arguments.
    fn named(self, form: &str, parts: &[Formula]) -> Read<String> {
        if plain(&parts[0]) != Some(self.name) || parts[1..].iter().any(|it| uses(it, self.name)) {
            return Err(format!(
                "its variable must be the observable {}, on which nothing else in it may depend",
                self.name
            ));
        }
        let arguments = parts[1..].iter().map(|it| self.text(it)).collect::<Read<Vec<_>>>()?;
        Ok(if arguments.is_empty() { "flat".into() } else { format!("{form}({})", arguments.join(",")) })
    }

    fn formula(self, expression: &str, parts: &[Formula]) -> Read<String> {
        self.text(&composed(expression, parts)?)
    }
}

/// One side of a Crystal Ball, at `distance` widths from its mean.
fn tailed(distance: &str, alpha: &str, n: &str) -> String {
    let (core, beyond) = (format!("min({distance},{alpha})"), format!("max({distance}-{alpha},0.0)"));
    format!("exp(-0.5*sq({core}))*pow(1.0+{alpha}*{beyond}/{n},-{n})")
}

impl Workspace<'_> {
    /// The formulas of a node that has these fields and no others.
    fn only<const N: usize>(&mut self, node: &Node, fields: [&str; N]) -> Read<Vec<Formula>> {
        allow(&node.fields, &fields)?;
        self.fields(node, fields)
    }

    /// The variable of a polynomial, and then its coefficients.
    fn coefficients(&mut self, node: &Node) -> Read<Vec<Formula>> {
        allow(&node.fields, &["x", "coefficients"])?;
        Ok([self.fields(node, ["x"])?, self.list(node, "coefficients")?].concat())
    }

    /// In the file's units.
    pub(super) fn shape(&mut self, node: &Node, x: Observable<'_>) -> Read<Shape> {
        let text = match &*node.kind {
            "uniform_dist" => "flat".into(),
            "gaussian_dist" | "normal_dist" => {
                let mut parts = self.only(node, ["x", "mean", "sigma"])?;
                if uses(&parts[1], x.name) {
                    parts.swap(0, 1);
                }
                x.named("gaussian", &parts)?
            }
            "exponential_dist" => {
                let parts = self.only(node, ["x", "c"])?;
                x.named("exponential", &[parts[0].clone(), composed("-@0", &parts[1..])?])?
            }
            "crystalball_dist" if node.fields.contains_key("alpha") => {
                x.named("crystal_ball", &self.only(node, ["m", "m0", "sigma", "alpha", "n"])?)?
            }
            "crystalball_dist" | "crystalball_doublesided_dist" => self.double_crystal_ball(node, x)?,
            "chebychev_dist" => x.named("chebyshev", &self.coefficients(node)?)?,
            "bernstein_poly_dist" => self.bernstein(node, x)?,
            "polynomial_dist" => {
                let parts = self.coefficients(node)?;
                x.formula(&polynomial(parts.len() - 1), &parts)?
            }
            "bifurkated_gaussian_dist" => x.formula(
                "exp(-0.5*sq((@0-@1)/(@0<@1?@2:@3)))",
                &self.only(node, ["x", "mean", "sigmaL", "sigmaR"])?,
            )?,
            "lognormal_dist" => {
                x.formula("exp(-0.5*sq((log(@0)-@1)/@2))/@0", &self.only(node, ["x", "mu", "sigma"])?)?
            }
            "argus_dist" | "ARGUS_dist" => x.formula(
                "@0<@1?@0*pow(abs(1.0-sq(@0/@1)),@3)*exp(@2*(1.0-sq(@0/@1))):0.0",
                &self.only(node, ["mass", "resonance", "slope", "power"])?,
            )?,
            "generic_dist" => x.text(&self.expression(node)?)?,
            "histogram_dist" => histogram(node, x)?,
            _ => {
                return Err("this type of distribution is not supported. A spectrum may hold Gaussians, Crystal Balls, \
                            exponentials, polynomials, histograms and generic_dist"
                    .into());
            }
        };
        self.terms.add(text.len() / 8)?;
        Shape::new(&text).map_err(|error| error.to_string())
    }

    fn double_crystal_ball(&mut self, node: &Node, x: Observable<'_>) -> Read<String> {
        if !node.fields.contains_key("alpha_R") {
            return Err("it has no `alpha_R`. ROOT writes a RooCrystalBall with one tail and with two equal ones alike, so \
                        give it both"
                .into());
        }
        let widths = if node.fields.contains_key("sigma") { ["sigma"; 2] } else { ["sigma_L", "sigma_R"] };
        let parts = self.only(node, ["m", "m0", widths[0], "alpha_L", "n_L", "alpha_R", "n_R", widths[1]])?;
        if parts[2] == parts[7] {
            return x.named("double_crystal_ball", &parts[..7]);
        }
        x.formula(
            &format!("@0<@1?{}:{}", tailed("(@1-@0)/@2", "@3", "@4"), tailed("(@0-@1)/@7", "@5", "@6")),
            &parts,
        )
    }

    /// Ours has a first coefficient of 1, so any other that is not a positive constant needs the sum written out.
    fn bernstein(&mut self, node: &Node, x: Observable<'_>) -> Read<String> {
        let mut parts = self.coefficients(node)?;
        let first = parts.get(1).ok_or("it has no coefficients")?.clone();
        if self.constant(&first, "").is_ok_and(|it| it > 0.0) {
            parts.remove(1);
            for part in &mut parts[1..] {
                *part = composed("@0/@1", &[part.clone(), first.clone()])?;
            }
            return x.named("bernstein", &parts);
        }
        let (degree, [from, to], mut binomial) = (parts.len() - 2, x.range, 1.0);
        let share = format!("((@0-({from:?}))/{:?})", to - from);
        let term = |power: usize| {
            let powers = [(share.clone(), power), (format!("(1.0-{share})"), degree - power)];
            let powers = String::from_iter(
                powers.iter().filter(|it| it.1 > 0).map(|(it, n)| format!("*pow({it},{n}.0)")),
            );
            let term = format!("{binomial:?}*@{}{powers}", power + 1);
            binomial *= (degree - power) as f64 / (power + 1) as f64;
            term
        };
        x.formula(&Vec::from_iter((0..=degree).map(term)).join("+"), &parts)
    }
}

fn histogram(node: &Node, x: Observable<'_>) -> Read<String> {
    allow(&node.fields, &["data"])?;
    let data = Data::deserialize(node.field("data")?).map_err(|error| format!("its `data`: {error}"))?;
    match (&data.axes[..], &data.contents) {
        ([axis], Some(contents)) if axis.name == x.name => {
            Ok(format!("histogram({:?},{contents:?})", axis.bin_edges(contents.len())?))
        }
        _ => Err(format!("its `data` need `contents`, and the one axis {}", x.name)),
    }
}
