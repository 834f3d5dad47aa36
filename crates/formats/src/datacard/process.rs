//! A column with its factors and histograms, and the source that it gives each bin.

use rarestat_poisson_core::{
    Formula, Interpolation, MAX_PARAMETERS, Morphing, Rate, Response, Shift, Source,
};

use super::body::Statistics;
use super::header::{Column, FROM_HISTOGRAM};
use super::line::Word;
use super::shapes::{Address, Shapes};
use super::systematic::{Entry, with_combines_prefix};
use crate::model::draft::add_factor;
use crate::root::Histogram;
use crate::text::error::Parsed;

/// Combine refuses a rate that is further from its histogram's integral than this share of max(rate, 1).
const RATE_MISMATCH: f64 = 0.01;
/// It leaves out the change of a template's integral if both sides are within this share of the nominal one.
const NEGLIGIBLE_CHANGE: f64 = 1e-3;
/// The logarithms of a factor and of its inverse cancel to within this rounding.
const SYMMETRIC: f64 = 1e-14;

struct Variation<'a> {
    name: &'a str,
    /// The templates are at pulls of plus and minus its inverse.
    size: f64,
    /// The card's parameter is our pull times this.
    width: f64,
    /// Down and up.
    contents: [Vec<f64>; 2],
}

pub(super) struct Template<'a> {
    address: Address<'a>,
    pub(super) nominal: Histogram,
    integral: f64,
    variations: Vec<Variation<'a>>,
    is_logarithmic: bool,
    /// Those of its region.
    statistics: Option<Statistics>,
}

pub(super) struct Process<'a> {
    /// All its events, and the factors on them.
    pub(super) whole: Source,
    pub(super) template: Option<Template<'a>>,
    /// What messages call it.
    pub(super) label: String,
    /// The N of its `gmN`.
    pub(super) count: Option<f64>,
}

impl<'a> Process<'a> {
    /// `address` is `None` if it is only counted, or has been taken out by a rate of 0.
    pub(super) fn new(
        column: &Column<'a>,
        label: String,
        address: Option<Address<'a>>,
        statistics: Option<Statistics>,
        shapes: &mut Shapes<'a>,
    ) -> Parsed<Self> {
        let (mut rate, mut template) = (column.rate, None);
        if let Some(address) = address {
            let mut nominal = shapes.histogram(address, None)?;
            if let ([content @ 0.0], 0.0) = (&mut nominal.contents[..], rate) {
                // An empty `gmN` needs no shape for one bin.
                *content = 1.0;
            }
            let integral = nominal.contents.iter().sum::<f64>();
            if integral == 0.0 {
                return Err(column.place.fault(format!(
                    "the histogram of {label} adds up to 0; give it the rate 0 to leave it out"
                )));
            } else if rate == FROM_HISTOGRAM {
                rate = integral;
            } else if rate != 0.0 && (rate - integral).abs() > RATE_MISMATCH * rate.max(1.0) {
                return Err(column.place.fault(format!(
                    "the rate of {label} is {rate}, but its histogram adds up to {integral:.6}; write -1 to take that"
                )));
            }
            template = Some(Template {
                address,
                nominal,
                integral,
                variations: Vec::new(),
                is_logarithmic: false,
                statistics,
            });
        } else if rate == FROM_HISTOGRAM {
            return Err(column.place.fault(format!(
                "the rate of {label} is -1, which takes it from `shapes`, but it has no histogram"
            )));
        }
        Ok(Self {
            whole: Source::new(column.role, Rate::Known(rate)).named(column.process),
            template,
            label,
            count: None,
        })
    }

    pub(super) fn bins(&self) -> usize {
        self.template.as_ref().map_or(1, |it| it.nominal.contents.len())
    }

    /// The sources, factors and shifts that it gives this many bins.
    pub(super) fn terms(&self, bins: usize) -> usize {
        let shifts = self.template.as_ref().map_or(0, |it| it.variations.len());
        bins * (1 + self.whole.effects.len() + self.whole.formulas.len() + shifts)
    }

    pub(super) fn multiply(&mut self, name: Word<'_>, response: Response) -> Parsed<()> {
        if self.whole.effects.len() == MAX_PARAMETERS {
            return Err(
                name.fault(format!("too many nuisances on one column; the limit is {MAX_PARAMETERS}"))
            );
        }
        add_factor(&mut self.whole, name.text, response);
        Ok(())
    }

    /// Two factors of one pull make one, since their logarithms add.
    pub(super) fn multiply_log_normal(&mut self, name: Word<'_>, [down, up]: [f64; 2]) -> Parsed<()> {
        match self.whole.effects.iter_mut().find(|it| it.parameter == name.text).map(|it| &mut it.response) {
            Some(Response::LogNormal { down: below, up: above, .. }) => {
                (*below, *above) = (*below * down, *above * up)
            }
            _ if [down, up] == [1.0; 2] => {}
            _ => {
                self.multiply(name, Response::LogNormal { down, up, interpolation: Interpolation::Combine })?
            }
        }
        Ok(())
    }

    /// Restates the effects of a card's parameter in units of its `width`. Without one, the parameter is no pull.
    pub(super) fn stretch_pull(&mut self, name: Word<'_>, width: Option<f64>) -> Parsed<()> {
        for variation in
            self.template.iter_mut().flat_map(|it| &mut it.variations).filter(|it| it.name == name.text)
        {
            variation.width = width.ok_or_else(|| {
                name.fault(format!("the param above the shape {} must have one positive sigma", name.text))
            })?;
        }
        let effect = self.whole.effects.extract_if(.., |it| it.parameter == name.text).next();
        let Some(Response::LogNormal { down, up, .. }) = effect.map(|it| it.response) else { return Ok(()) };
        let (odd, even) = (0.5 * (up / down).ln(), 0.5 * (up * down).ln());
        match width {
            Some(width) if even.abs() < SYMMETRIC => {
                self.multiply_log_normal(name, [down, up].map(|it| it.powf(width)))
            }
            // Combine joins the two sides within ±½ of the card's parameter, which no factor of our pull does.
            _ => {
                let x = format!("({:?}*@0)", width.unwrap_or(1.0));
                let size = format!("(abs({x})<0.5?sq({x})*(3.75+sq({x})*(12.0*sq({x})-10.0)):abs({x}))");
                let formula = Formula::new(&format!("exp(({odd:?})*{x}+({even:?})*{size})"), [name.text]);
                self.whole.formulas.push(formula.map_err(|error| name.fault(error.to_string()))?);
                Ok(())
            }
        }
    }

    /// The name of an entry's histograms, if this process has them.
    pub(super) fn varied_name(&self, entry: Entry<'_>, shapes: &mut Shapes<'a>) -> Parsed<Option<String>> {
        let Some(template) = &self.template else { return Ok(None) };
        for name in with_combines_prefix(entry.histograms).into_iter().chain([entry.histograms.to_owned()]) {
            if shapes.has(template.address, &format!("{name}Up"))? {
                return Ok(Some(name));
            }
        }
        Ok(None)
    }

    /// Adds the templates called `stem`, and the factor for the change of their integrals.
    pub(super) fn vary(
        &mut self,
        name: Word<'a>,
        entry: Entry<'_>,
        stem: &str,
        is_logarithmic: bool,
        shapes: &mut Shapes<'a>,
    ) -> Parsed<()> {
        let Some(template) = &mut self.template else { return Ok(()) };
        let (label, bins) = (&self.label, template.nominal.contents.len());
        let refuse = |problem: String| Err(entry.word.fault(format!("{} of {label} {problem}", name.text)));
        if entry.down.is_some() {
            return refuse("has histograms, so its entry must be one number".into());
        } else if template.variations.iter().any(|it| it.name == name.text) {
            return refuse("is a shape on two lines".into());
        } else if template.is_logarithmic != is_logarithmic && !template.variations.is_empty() {
            return refuse("mixes shape and shapeN in one process, which Combine refuses too".into());
        }
        let is_raw = template.statistics.is_some_and(|it| it.is_raw);
        let (mut contents, mut ratios) = ([Vec::new(), Vec::new()], [1.0; 2]);
        for (side, suffix) in [(1, "Up"), (0, "Down")] {
            contents[side] = shapes.histogram(template.address, Some(&format!("{stem}{suffix}")))?.contents;
            let integral: f64 = contents[side].iter().sum();
            if contents[side].len() != bins {
                return refuse(format!(
                    "has {} bins in its {suffix} histogram, but {bins} in the nominal one",
                    contents[side].len()
                ));
            } else if integral <= 0.0 || template.integral <= 0.0 {
                return refuse(format!(
                    "adds up to {integral} in its {suffix} histogram and {} in the nominal one; both must be positive",
                    template.integral
                ));
            } else if !is_raw {
                ratios[side] = integral / template.integral;
                contents[side].iter_mut().for_each(|it| *it /= ratios[side]);
            }
        }
        template.variations.push(Variation { name: name.text, size: entry.up, width: 1.0, contents });
        template.is_logarithmic = is_logarithmic;
        if ratios.iter().all(|it| (it - 1.0).abs() < NEGLIGIBLE_CHANGE) {
            return Ok(());
        }
        // Combine passes these on as text with six decimals.
        self.multiply_log_normal(name, ratios.map(|it| ((it.powf(entry.up) * 1e6).round() / 1e6).max(1e-6)))
    }

    /// Its source in each of a region's bins.
    pub(super) fn sources(&self, bins: usize) -> Vec<Source> {
        let Some(template) = &self.template else { return vec![self.whole.clone(); bins] };
        let Template { nominal: Histogram { contents, .. }, integral, variations, .. } = template;
        let mut source = self.whole.clone();
        // With `autoMCStats` the card's rate is not used.
        source.scale *= match (template.statistics, self.count) {
            (Some(_), None) => 1.0,
            (Some(_), Some(count)) if count > 0.0 => count.recip(),
            _ => self.whole.rate.nominal() / integral,
        };
        let is_renormalised = template.statistics.is_none() || template.is_logarithmic;
        let sign = if is_renormalised { integral.signum() } else { 1.0 };
        let floored = |content: &f64| sign * (sign * content).max(0.0);
        let mut rates = contents.clone();
        if variations.is_empty() {
            rates = contents.iter().map(floored).collect();
            source.scale *= if is_renormalised { integral / rates.iter().sum::<f64>() } else { 1.0 };
        } else {
            source.morphing = match (template.is_logarithmic, is_renormalised) {
                (true, _) => Morphing::Logarithmic,
                (_, true) => Morphing::Renormalised,
                _ => Morphing::Floored,
            };
        }
        let in_bin = |(bin, rate)| {
            let mut source = source.clone();
            (source.rate, source.shifts) = (Rate::Known(rate), template.shifts(bin));
            source
        };
        rates.into_iter().enumerate().map(in_bin).collect()
    }
}

impl Template<'_> {
    fn shifts(&self, bin: usize) -> Vec<Shift> {
        let nominal = self.nominal.contents[bin];
        let change = |varied: f64| match self.is_logarithmic {
            true if varied > 0.0 && nominal > 0.0 => (varied / nominal).ln(),
            true => 0.0,
            false => varied - nominal,
        };
        // All of a process's morphs are smooth as far out as the nearest of their templates.
        let smooth = self.variations.iter().fold(1.0, |least: f64, it| least.min(it.size));
        let shift = |it: &Variation<'_>| {
            let [down, up] =
                it.contents.each_ref().map(|contents| it.size * it.width * change(contents[bin]));
            let mut shift = (down != 0.0 || up != 0.0).then(|| Shift::new(it.name, down, up))?;
            shift.smooth_within = smooth / (it.size * it.width);
            Some(shift)
        };
        self.variations.iter().filter_map(shift).collect()
    }

    /// What renormalising makes of the nominal template, where `autoMCStats` applies.
    pub(super) fn nominal_factor(&self) -> f64 {
        let positive: f64 = self.nominal.contents.iter().map(|it| it.max(0.0)).sum();
        if self.is_logarithmic { self.integral / positive } else { 1.0 }
    }
}
