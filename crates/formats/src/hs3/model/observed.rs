//! Observed data, as the counts of a histogram or as a spectrum.

use rarestat_poisson_core::Spectrum;

use super::workspace::Read;
use crate::hs3::ranges::span;
use crate::hs3::schema::{Axis, Data, allow};

/// Edges that differ by less than this share of the axis are the same, but for rounding.
const ROUNDING: f64 = 1e-6;

/// The bins of up to several axes, of which the last changes fastest.
pub(super) struct Binning<'a> {
    pub(super) axes: &'a [Axis],
    edges: Vec<Vec<f64>>,
    bins: usize,
}

impl<'a> Binning<'a> {
    /// There may be no axes, or else they must have so many bins.
    pub(super) fn new(axes: &'a [Axis], bins: usize) -> Read<Self> {
        let (mut edges, mut found) = (Vec::new(), 1_usize);
        for axis in axes {
            edges.push(axis.bin_edges(bins)?);
            found *= edges[edges.len() - 1].len() - 1;
            if found > bins {
                break;
            }
        }
        if !axes.is_empty() && found != bins {
            return Err(format!("its axes have {found} bins, and it has {bins} contents"));
        }
        Ok(Self { axes, edges, bins })
    }

    /// Only a single axis gives a bin edges.
    pub(super) fn edges(&self, bin: usize) -> Option<[f64; 2]> {
        let [edges] = &self.edges[..] else { return None };
        Some([edges[bin], edges[bin + 1]])
    }

    /// The middle of a bin on the axis of this name.
    pub(super) fn centre(&self, axis: &str, bin: usize) -> Option<f64> {
        let axis = self.axes.iter().position(|it| it.name == axis)?;
        let (edges, stride) =
            (&self.edges[axis], self.edges[axis + 1..].iter().map(|it| it.len() - 1).product::<usize>());
        let bin = bin / stride % (edges.len() - 1);
        Some(edges[bin].midpoint(edges[bin + 1]))
    }

    fn is_same(&self, other: &Self) -> bool {
        let is_same = |(own, other): (&Vec<f64>, &Vec<f64>)| {
            let rounding = ROUNDING * (own[own.len() - 1] - own[0]);
            own.len() == other.len() && own.iter().zip(other).all(|(a, b)| (a - b).abs() <= rounding)
        };
        let has_same_order =
            self.axes.len() == 1 || self.axes.iter().zip(other.axes).all(|(a, b)| a.name == b.name);
        self.axes.len() == other.axes.len()
            && has_same_order
            && self.edges.iter().zip(&other.edges).all(is_same)
    }
}

fn within(data: &Data) -> impl Fn(String) -> String {
    |problem| format!("the data {}: {problem}", data.name)
}

/// Each event's values, and its weight.
fn events(data: &Data) -> Read<impl Iterator<Item = (&[f64], f64)>> {
    let entries = data.entries.as_deref().unwrap_or_default();
    if entries.iter().any(|it| it.len() != data.axes.len()) {
        return Err("each of its entries needs one value for each axis".into());
    } else if data.weights.as_ref().is_some_and(|it| it.len() != entries.len()) {
        return Err("it needs one weight for each entry".into());
    }
    Ok(entries
        .iter()
        .enumerate()
        .map(|(index, it)| (&it[..], data.weights.as_ref().map_or(1.0, |all| all[index]))))
}

/// The contents of binned data, or `None` for a list of events.
fn contents(data: &Data) -> Read<Option<&[f64]>> {
    // Counts follow Poisson's distribution, whatever errors they were drawn with.
    allow(&data.fields, &["errors"])?;
    match (&*data.kind, &data.contents) {
        ("binned", Some(contents)) => Ok(Some(contents)),
        ("binned", None) => Err("it has no `contents`".into()),
        ("unbinned", None) => Ok(None),
        (kind, _) => Err(format!("its type is `{kind}`, where binned or unbinned data are needed")),
    }
}

/// The counts in these bins. ROOT keeps those of a histogram as events at its centres, each with a weight.
pub(super) fn counts(data: &Data, binning: &Binning<'_>) -> Read<Vec<f64>> {
    let read = || {
        if let Some(contents) = contents(data)? {
            let own = Binning::new(&data.axes, contents.len())?;
            if own.bins != binning.bins {
                return Err(format!("it has {} bins, and its model has {}", own.bins, binning.bins));
            } else if !(own.axes.is_empty() || binning.axes.is_empty() || own.is_same(binning)) {
                return Err("its axes are not those of its model".into());
            }
            return Ok(contents.to_vec());
        }
        let column = |axis: &Axis| data.axes.iter().position(|it| it.name == axis.name);
        let columns: Option<Vec<usize>> = binning.axes.iter().map(column).collect();
        let columns = columns.filter(|it| !it.is_empty()).ok_or("its axes are not those of its model")?;
        let mut counts = vec![0.0; binning.bins];
        for (values, weight) in events(data)? {
            let mut bin = 0;
            for (edges, value) in binning.edges.iter().zip(columns.iter().map(|&it| values[it])) {
                let last = edges.len() - 1;
                if !(edges[0]..=edges[last]).contains(&value) {
                    return Err(format!("it has an event at {value}, which is in no bin"));
                }
                bin = bin * last + edges[1..last].partition_point(|&it| it <= value);
            }
            counts[bin] += weight;
        }
        Ok(counts)
    };
    read().map_err(within(data))
}

/// Data on one axis. `domain` is the range that the file gives its variable.
pub(super) fn spectrum(data: &Data, domain: Option<[f64; 2]>) -> Read<Spectrum> {
    let read = || {
        let [axis] = &data.axes[..] else {
            return Err(format!("it has {} axes, and a spectrum has one", data.axes.len()));
        };
        let spectrum = match contents(data)? {
            Some(contents) => {
                Spectrum::of_bins(&Binning::new(&data.axes, contents.len())?.edges[0], contents)
            }
            None => {
                let of_edges = axis.edges.as_ref().and_then(|it| Some([*it.first()?, *it.last()?]));
                let range = axis.min.zip(axis.max).map(<[f64; 2]>::from).or(of_edges).or(domain);
                let range = range.ok_or_else(|| format!("its axis {} has no range", axis.name))?;
                let events = Vec::from_iter(events(data)?.map(|it| (it.0[0], it.1)).filter(|it| it.1 != 0.0));
                let mut spectrum = Spectrum::of_events([range], events.iter().map(|it| it.0));
                if events.iter().any(|it| it.1 != 1.0) {
                    if let Some((value, _)) = events.iter().find(|it| !(range[0]..=range[1]).contains(&it.0))
                    {
                        return Err(format!(
                            "it has weights, and an event at {value}, which is outside its range"
                        ));
                    }
                    spectrum.counts = events.iter().map(|it| it.1).collect();
                }
                spectrum
            }
        };
        let [from, to] = span(&spectrum);
        match domain {
            Some([lowest, highest])
                if (lowest - from).abs().max((highest - to).abs()) > ROUNDING * (to - from) =>
            {
                Err(format!(
                    "its range is {from} to {to}, but that of {} is {lowest} to {highest}",
                    axis.name
                ))
            }
            _ => Ok(spectrum),
        }
    };
    read().map_err(within(data))
}
