//! A whole experiment's log-likelihood as a curve in s: its maxima, and where it crosses a level.

use crate::kernel::Points;
use crate::lanes::NODES;
use crate::solve::{Sample, root};
use crate::{End, Result};

/// A curve that still rises, or a test that still accepts, this many times beyond the scale does so for ever:
/// by then every term has settled to a constant or a power of s.
const HORIZON: f64 = 1e8;
/// A slope below this share of the expected signal is rounding error, and the curve is flat there.
const FLAT_SLOPE: f64 = 1e-13;
/// Roots are found to this share of the scale.
const TOLERANCE: f64 = 1e-13;

/// What is known about a curve before it is evaluated.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    /// It has one maximum, below the scale.
    Concave,
    /// It may have several maxima, all below the scale.
    Bounded,
    /// The signal is uncertain, so maxima may lie anywhere, or at infinity.
    Unbounded,
}

/// The natural sizes of s for one data set. No search needs a range from the user, or an absolute tolerance.
#[derive(Debug, Clone, Copy)]
pub struct Outline {
    /// The s that gives one expected event.
    pub unit: f64,
    /// The s at which the signal alone would give one more than all the observed events.
    pub scale: f64,
    /// Where maxima can be.
    pub shape: Shape,
}

impl Outline {
    /// The s that stands for infinity.
    pub fn horizon(&self) -> f64 {
        HORIZON * self.scale
    }

    /// The Poisson error of s: a first step for searches.
    pub fn step(&self) -> f64 {
        (self.unit * self.scale).sqrt()
    }

    /// A function of the slope that is positive where the curve rises. It is bounded, because the slope at zero is
    /// vast without background, and for one Poisson count it is (n − f)/(n + f).
    pub fn rise(&self, s: f64, slope: f64) -> f64 {
        let events = slope * self.unit - FLAT_SLOPE / (1.0 + s / self.scale).powi(2);
        events / (2.0 + events.max(-1.0))
    }
}

/// A maximum of a curve.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Peak {
    /// Where it is: the start of a flat top, and infinity if the curve never stops rising.
    pub estimate: f64,
    /// The log-likelihood there.
    pub value: f64,
}

/// A log-likelihood as a function of s ≥ 0.
pub trait Curve: Send + Sync {
    /// The curve's natural sizes.
    fn outline(&self) -> Outline;

    /// The value and slope at one s.
    fn at(&self, s: f64) -> Result<Points<1>>;

    /// The values and slopes at many s.
    fn at_nodes(&self, s: &[f64; NODES]) -> Result<Points<NODES>> {
        let mut points = Points::ZERO;
        for i in 0..NODES {
            let point = self.at(s[i])?;
            (points.value[i], points.slope[i]) = (point.value[0], point.slope[0]);
        }
        Ok(points)
    }

    /// The value at one s.
    fn value(&self, s: f64) -> Result<f64> {
        Ok(self.at(s)?.value[0])
    }

    /// The slope at one s, which may be cheaper without the value.
    fn slope(&self, s: f64) -> Result<f64> {
        Ok(self.at(s)?.slope[0])
    }

    /// Every local maximum, in order of s. There is at least one.
    fn maxima(&self) -> Result<Vec<Peak>> {
        scan_for_maxima(self)
    }

    /// The highest maximum; the first, if several are equally high.
    fn peak(&self) -> Result<Peak> {
        Ok(highest(&self.maxima()?))
    }
}

/// The highest of a curve's maxima; the first, if several are equally high.
pub fn highest(maxima: &[Peak]) -> Peak {
    maxima.iter().fold(maxima[0], |best, &peak| if peak.value > best.value { peak } else { best })
}

/// Finds where the slope changes sign on a grid that suits the curve's shape, and refines each place.
pub fn scan_for_maxima(curve: &(impl Curve + ?Sized)) -> Result<Vec<Peak>> {
    let outline = curve.outline();
    let rise = |s| Ok(outline.rise(s, curve.slope(s)?));
    let mut grid = Vec::with_capacity(2 * NODES);
    let mut scan = |place: &dyn Fn(f64) -> f64| -> Result<()> {
        let s = std::array::from_fn(|i| outline.scale * place(i as f64 / (NODES - 1) as f64));
        let slope = curve.at_nodes(&s)?.slope;
        grid.extend((0..NODES).map(|i| Sample { at: s[i], value: outline.rise(s[i], slope[i]) }));
        Ok(())
    };
    match outline.shape {
        Shape::Concave => {
            grid.push(Sample { at: 0.0, value: rise(0.0)? });
            if grid[0].value > 0.0 {
                grid.push(Sample { at: outline.scale, value: rise(outline.scale)? });
            }
        }
        Shape::Bounded => scan(&|x| x * x)?,
        Shape::Unbounded => {
            scan(&|x| x * x)?;
            scan(&|x| 1.5 * (HORIZON / 1.5).powf(x * x.sqrt()))?;
        }
    }
    let mut maxima = maxima_on_grid(curve, &grid, TOLERANCE)?;
    if maxima.is_empty() || grid[grid.len() - 1].value > 0.0 {
        // The curve nears its limit as 1/s, so what it has still to gain is s times its slope.
        let Points { value: [value], slope: [slope] } = curve.at(outline.horizon())?;
        maxima.push(Peak { estimate: f64::INFINITY, value: value + outline.horizon() * slope });
    }
    Ok(maxima)
}

/// The maxima within a grid of samples of [`Outline::rise`], each to this share of its place. The first point is one if
/// the curve does not rise there.
pub fn maxima_on_grid(curve: &(impl Curve + ?Sized), grid: &[Sample], tolerance: f64) -> Result<Vec<Peak>> {
    let (outline, mut maxima) = (curve.outline(), Vec::with_capacity(2));
    if grid[0].value <= 0.0 {
        maxima.push(Peak { estimate: grid[0].at, value: curve.value(grid[0].at)? });
    }
    for ends in grid.windows(2).filter(|ends| ends[0].value > 0.0 && ends[1].value <= 0.0) {
        let estimate =
            root(|s| Ok(outline.rise(s, curve.slope(s)?)), [ends[0], ends[1]], tolerance * ends[1].at)?;
        maxima.push(Peak { estimate, value: curve.value(estimate)? });
    }
    Ok(maxima)
}

/// The outermost s at which the curve is `drop` below the highest of its `maxima`.
///
/// It is 0 or infinity where the curve does not fall that far.
pub fn crossing(curve: &dyn Curve, maxima: &[Peak], drop: f64, end: End) -> Result<f64> {
    let (outline, top) = (curve.outline(), highest(maxima));
    // In these terms a Gaussian curve is a straight line.
    let beyond = |value: f64| (top.value - value).max(0.0).sqrt() - drop.sqrt();
    let sample = |at| Ok(Sample { at, value: beyond(curve.value(at)?) });
    let mut above = maxima.iter().filter(|peak| beyond(peak.value) <= 0.0);
    let outermost = if end == End::Lower { above.next() } else { above.next_back() }.unwrap_or(&top);
    let mut inside = Sample { at: outermost.estimate.min(outline.horizon()), value: beyond(outermost.value) };
    let mut outside = inside;
    if end == End::Lower {
        outside = sample(0.0)?;
        if outside.value <= 0.0 {
            return Ok(0.0);
        }
    }
    let mut step = (2.0 * drop).sqrt().max(1.0) * outline.step();
    while outside.value <= 0.0 {
        if outside.at >= outline.horizon() {
            return Ok(f64::INFINITY);
        }
        (inside, outside) = (outside, sample(outside.at + step)?);
        step *= 3.0;
    }
    root(|s| Ok(beyond(curve.value(s)?)), [inside, outside], 1e2 * TOLERANCE * outline.step())
}

/// How far beyond its highest maximum the curve falls by 1/2: the estimate's error, if the curve is Gaussian.
pub fn width(curve: &dyn Curve, peak: Peak) -> Result<f64> {
    let outline = curve.outline();
    let reach = crossing(curve, &[peak], 0.5, End::Upper)? - peak.estimate;
    // A curve that levels off has no width of its own, and one that only just falls by 1/2 has a useless one.
    Ok(if reach > 0.0 { reach.min(outline.scale + peak.estimate) } else { outline.step() })
}
