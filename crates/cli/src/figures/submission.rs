//! What a HEPData submission takes from the figures of a scan: the points' places, and the lines of its contour.

use rarestat::Report;
use rarestat::internal::MethodResultExt;

use super::scans::{self, Placing};
use crate::failure::Failure;
use crate::render::{self, Contour};
use crate::scans::Point;

pub(super) fn require_a_place_for_each(points: &[Point], placing: &Placing) -> Result<(), Failure> {
    match placing.values.as_ref().is_none_or(|it| it.len() == points.len()) {
        true => Ok(()),
        false => {
            Err(Failure::bad_input(format!("give one scan value for each of the {} files", points.len())))
        }
    }
}

/// The submission of an analysis. A scan over a plane gets the lines that its figure would show.
pub fn submission(points: &[Point], placing: &Placing, report: &Report) -> Result<String, Failure> {
    require_a_place_for_each(points, placing)?;
    let mut report = report.clone();
    let (methods, dimensions) =
        (report.results.len() / points.len(), placing.values.iter().flatten().map(Vec::len).min());
    let axis_name = |axis: usize| match (&placing.label, dimensions) {
        (Some(label), Some(1)) => label.clone(),
        _ => ["x", "y"].get(axis).map_or(format!("axis {}", axis + 1), |it| (*it).into()),
    };
    for (results, place) in report.results.chunks_mut(methods).zip(placing.values.iter().flatten()) {
        let coordinates = || place.iter().enumerate().map(|(axis, &it)| (axis_name(axis), it));
        results.iter_mut().for_each(|it| it.place_at(coordinates()));
    }
    // As for the figure, two numbers in the names of files make a plane only for a test of one signal strength.
    let is_plane = report.results.iter().any(|it| it.at.is_some()) || scans::has_two_axes(points, placing);
    let threshold = (1.0 - report.cl) / if report.two_sided { 2.0 } else { 1.0 };
    let mut contours = Vec::new();
    // Points that lie on one line, or have no places, have no contour.
    if let Some((names, grids)) =
        is_plane.then(|| scans::grids(points, placing, &report, threshold).ok()).flatten()
    {
        let axes = [0, 1].map(|it| if names[it].is_empty() { axis_name(it) } else { names[it].clone() });
        for grid in &grids {
            let lines = grid.lines().unwrap_or_default().into_iter().zip([None, Some(1), Some(2), Some(3)]);
            contours.extend(lines.filter_map(|(pieces, quantile)| {
                Some(Contour { method: grid.label.clone(), axes: axes.clone(), quantile, pieces: pieces? })
            }));
        }
    }
    render::submission(&report, &contours)
}
